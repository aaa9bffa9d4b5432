noinst_LIBRARIES += libreference.a
libreference_a_SOURCES = \
	policies/reference/allotment.c policies/reference/allotment.h policies/reference/belady.c \
	policies/reference/big.c policies/reference/big.h policies/reference/big_khit.c \
	policies/reference/big_lru.c policies/reference/curves.c policies/reference/curves.h \
	policies/reference/dclimb_classic.c policies/reference/event_queue.c policies/reference/event_queue.h \
	policies/reference/independent.c policies/reference/independent.h policies/reference/k_lru.c \
	policies/reference/lcd.c policies/reference/lcp.c policies/reference/network.c \
	policies/reference/network.h policies/reference/probcache.c policies/reference/queues.c \
	policies/reference/queues.h policies/reference/reference.c policies/reference/reference.h \
	policies/reference/s3fifo.c policies/reference/static.c policies/reference/world.h
