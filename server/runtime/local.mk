libserver_a_SOURCES += \
	server/runtime/generation.c server/runtime/generation.h server/runtime/node.c server/runtime/node.h \
	server/runtime/worker.c server/runtime/worker.h
