libserver_a_SOURCES += \
	server/frontend/http1/connection.c server/frontend/http1/daemon.c server/frontend/http1/file_send.c \
	server/frontend/http1/file_send.h server/frontend/http1/pool.c server/frontend/http1/relay.c \
	server/frontend/http1/response.c server/frontend/http1/server.c server/frontend/http1/server.h \
	server/frontend/http1/state.h
