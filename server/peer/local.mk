libserver_a_SOURCES += \
	server/peer/call.c server/peer/desk.c server/peer/desk.h server/peer/digest.c server/peer/digest.h \
	server/peer/greeting.c server/peer/greeting.h server/peer/health.c server/peer/links.c \
	server/peer/mesh.c server/peer/mesh.h server/peer/mesh_state.h server/peer/messages.c \
	server/peer/messages.h server/peer/purge.c server/peer/purge.h server/peer/purge_log.c \
	server/peer/purge_log.h server/peer/resolver.c server/peer/route.c server/peer/route.h \
	server/peer/seal.c server/peer/seal.h server/peer/sync.c server/peer/uploads.c \
	server/peer/holdings.c server/peer/holdings.h server/peer/survey.c server/peer/survey.h \
	server/peer/survey_format.c
