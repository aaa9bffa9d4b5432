libserver_a_SOURCES += \
	server/upstream/curl_loop.c server/upstream/curl_loop.h server/upstream/folder.c \
	server/upstream/folder.h server/upstream/folder_file.c server/upstream/folder_file.h \
	server/upstream/head_reader.c server/upstream/head_reader.h server/upstream/names.c \
	server/upstream/names.h server/upstream/origin_health.c server/upstream/origin_health.h \
	server/upstream/origin_request.c server/upstream/origin_request.h server/upstream/private_socket.c \
	server/upstream/private_socket.h server/upstream/route.c server/upstream/route.h server/upstream/s3.c \
	server/upstream/s3.h server/upstream/transfer.c server/upstream/transfer.h
