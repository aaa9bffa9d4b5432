libserver_a_SOURCES += \
	server/frontend/http2/allowance.c server/frontend/http2/allowance.h server/frontend/http2/server.h
if HTTP2
libserver_a_SOURCES += \
	server/frontend/http2/connection.c server/frontend/http2/frame_buffer.c server/frontend/http2/request.c \
	server/frontend/http2/response.c server/frontend/http2/server.c server/frontend/http2/state.h \
	server/frontend/http2/stream.c server/frontend/http2/wire.c server/frontend/http2/wire.h
SERVER_LIBS += $(NGHTTP2_LIBS)
else
libserver_a_SOURCES += server/frontend/http2/absent.c
endif
