libserver_a_SOURCES += \
	server/peer/call.c server/peer/cluster_format.c server/peer/cluster_query.c \
	server/peer/cluster_query.h server/peer/digest.c server/peer/digest.h server/peer/health.c \
	server/peer/health_response.c server/peer/health_response.h server/peer/inbox.c server/peer/inbox.h \
	server/peer/links.c server/peer/mac.c server/peer/mac.h server/peer/mesh.c server/peer/mesh.h \
	server/peer/mesh_state.h server/peer/messages.c server/peer/messages.h server/peer/purge.c \
	server/peer/purge.h server/peer/purge_log.c server/peer/purge_log.h server/peer/purge_title.c \
	server/peer/resolver.c server/peer/route.c server/peer/route.h server/peer/sync.c \
	server/peer/title_ranges.c server/peer/title_ranges.h server/peer/uploads.c
