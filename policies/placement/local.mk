noinst_LIBRARIES += libplacement.a
libplacement_a_SOURCES = \
	policies/placement/copies.c policies/placement/copies.h policies/placement/dacplace.c \
	policies/placement/dacplace.h policies/placement/femtocaching.c policies/placement/greedy.c \
	policies/placement/greedy.h policies/placement/ic.c policies/placement/knapsack.c \
	policies/placement/knapsack.h policies/placement/layers.c policies/placement/layers.h \
	policies/placement/lcc.c policies/placement/placement.c policies/placement/placement.h \
	policies/placement/planners.c policies/placement/program.c policies/placement/program.h \
	policies/placement/queueing.c policies/placement/queueing.h policies/placement/ranking.c \
	policies/placement/ranking.h policies/placement/rippleclassic.c policies/placement/ripplefinder.c \
	policies/placement/streamcache.c policies/placement/transcode.c policies/placement/transcode.h
libplacement_a_CPPFLAGS = $(AM_CPPFLAGS) $(CBC_CFLAGS)
