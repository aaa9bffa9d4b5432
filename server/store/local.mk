libserver_a_SOURCES += \
	server/store/backing.h server/store/body.c server/store/body.h server/store/chunks.c \
	server/store/chunks.h server/store/codec.c server/store/codec.h server/store/demand_batch.c \
	server/store/demand_batch.h server/store/entry.c server/store/entry.h server/store/index.c \
	server/store/index.h server/store/maintenance.c server/store/maintenance.h server/store/purge.c \
	server/store/selector.c server/store/selector.h server/store/state.h server/store/store.c \
	server/store/store.h
