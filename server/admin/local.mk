libserver_a_SOURCES += \
	server/admin/access.c server/admin/admin.h server/admin/cluster_routes.c server/admin/metrics.c \
	server/admin/pages.c server/admin/peer_routes.c server/admin/purge_route.c server/admin/routes.c \
	server/admin/routes.h server/admin/site_stats.c server/admin/site_stats.h server/admin/stats.c \
	server/admin/title_map.c server/admin/warming_routes.c
