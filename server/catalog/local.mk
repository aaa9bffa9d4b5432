libserver_a_SOURCES += \
	server/catalog/backlog.c server/catalog/backlog.h server/catalog/catalog.c server/catalog/catalog.h \
	server/catalog/parser.c server/catalog/parser.h server/catalog/playlist_file.c \
	server/catalog/playlist_file.h
