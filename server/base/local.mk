libserver_a_SOURCES += \
	server/base/address.c server/base/address.h server/base/blas.c server/base/blas.h server/base/clock.c \
	server/base/clock.h server/base/counters.c server/base/counters.h server/base/gzip.c \
	server/base/gzip.h server/base/hash.c server/base/hash.h server/base/json.h server/base/line_reader.c \
	server/base/line_reader.h server/base/log.c server/base/log.h server/base/loop_thread.c \
	server/base/loop_thread.h server/base/not_stored.c server/base/not_stored.h server/base/tasks.h \
	server/base/text.c server/base/text.h server/base/text_file.c server/base/text_file.h \
	server/base/url.c server/base/url.h server/base/wire.c server/base/wire.h
