libserver_a_SOURCES += \
	server/disk/disk.c server/disk/disk.h server/disk/folder.c server/disk/folder.h \
	server/disk/memory_tier.c server/disk/objects.c server/disk/objects.h server/disk/purges.c \
	server/disk/reader.c server/disk/record.c server/disk/record.h server/disk/reload.c \
	server/disk/snapshot.c server/disk/space.c server/disk/state.h server/disk/writer.c
SERVER_LIBS += $(XXHASH_LIBS)
