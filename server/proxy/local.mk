libserver_a_SOURCES += \
	server/proxy/access.c server/proxy/access.h server/proxy/access_log.c server/proxy/access_log.h \
	server/proxy/compress.c server/proxy/compress.h server/proxy/exchange.c server/proxy/exchange.h \
	server/proxy/frontend.h server/proxy/key.c server/proxy/key.h server/proxy/lookup.c \
	server/proxy/lookup.h server/proxy/order.c server/proxy/order.h server/proxy/respond.c \
	server/proxy/respond.h server/proxy/response_cache.c server/proxy/response_cache.h \
	server/proxy/response_headers.c server/proxy/slices.c server/proxy/slices.h server/proxy/stream.c
