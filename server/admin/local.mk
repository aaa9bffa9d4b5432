libserver_a_SOURCES += \
	server/admin/access.c server/admin/access.h server/admin/metrics.c server/admin/monitoring.h \
	server/admin/pages.c server/admin/pages.h server/admin/peer_routes.c server/admin/peer_routes.h \
	server/admin/purge_route.c server/admin/routes.c server/admin/routes.h server/admin/stats.c \
	server/admin/stats.h server/admin/survey_routes.c server/admin/title_map.c \
	server/admin/warming_routes.c server/admin/warming_routes.h
