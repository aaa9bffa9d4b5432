libserver_a_SOURCES += \
	server/playback/advice.c server/playback/ahead.c server/playback/delivery.c \
	server/playback/latency.c server/playback/playback.c server/playback/playback.h \
	server/playback/prefetch.c server/playback/sources.c server/playback/sources.h \
	server/playback/state.h server/playback/viewers.c server/playback/viewers.h
