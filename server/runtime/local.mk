libserver_a_SOURCES += \
	server/runtime/edition.c server/runtime/edition.h server/runtime/learner.c server/runtime/learner.h \
	server/runtime/listener.c server/runtime/listener.h server/runtime/node.c server/runtime/node.h \
	server/runtime/tls.c server/runtime/tls.h server/runtime/worker.c server/runtime/worker.h
