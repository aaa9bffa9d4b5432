libserver_a_SOURCES += \
	server/runtime/listener.c server/runtime/listener.h server/runtime/node.c server/runtime/node.h \
	server/runtime/worker.c server/runtime/worker.h
