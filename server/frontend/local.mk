libserver_a_SOURCES += \
	server/frontend/client.c server/frontend/client.h server/frontend/client_limit.c \
	server/frontend/client_limit.h server/frontend/dispatch.c server/frontend/dispatch.h \
	server/frontend/greeting.c server/frontend/greeting.h server/frontend/linger.c \
	server/frontend/linger.h server/frontend/listener.c server/frontend/listener.h \
	server/frontend/request_parser.c server/frontend/request_parser.h server/frontend/tls.c \
	server/frontend/tls.h
