libserver_a_SOURCES += \
	server/http/cache_control.c server/http/cache_control.h server/http/cmcd.c server/http/cmcd.h \
	server/http/conditional.c server/http/conditional.h server/http/cors.c server/http/cors.h \
	server/http/date.c server/http/date.h server/http/forwarding.c server/http/forwarding.h \
	server/http/freshness.c server/http/freshness.h server/http/headers.c server/http/headers.h \
	server/http/ignored_path.c server/http/ignored_path.h server/http/location.c server/http/location.h \
	server/http/range.c server/http/range.h server/http/request.c server/http/request.h \
	server/http/response.c server/http/response.h server/http/role.c server/http/role.h \
	server/http/signature.c server/http/signature.h server/http/site_route.c server/http/site_route.h \
	server/http/status.c server/http/status.h server/http/target.c server/http/target.h \
	server/http/trusted_proxy.c server/http/trusted_proxy.h
