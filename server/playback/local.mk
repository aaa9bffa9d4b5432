libserver_a_SOURCES += \
	server/playback/advice.c server/playback/ahead.c server/playback/delivery.c \
	server/playback/head_start.c server/playback/latency.c server/playback/lateness.c \
	server/playback/lateness.h server/playback/learner.c server/playback/learner.h \
	server/playback/playback.c server/playback/playback.h server/playback/prefetch.c \
	server/playback/state.h server/playback/throughput.c server/playback/throughput.h \
	server/playback/viewers.c server/playback/viewers.h
