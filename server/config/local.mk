libserver_a_SOURCES += server/config/config.c server/config/config.h \
	server/config/options.c server/config/options.h server/config/sources.c server/config/sources.h \
	server/config/values.c server/config/quantities.c server/config/addresses.c \
	server/config/machine.c server/config/machine.h server/config/text_file.c server/config/text_file.h
libserver_a_SOURCES += server/upstream/folder.c server/upstream/folder.h \
	server/upstream/folder_file.c server/upstream/folder_file.h
