noinst_LIBRARIES += libpolicies.a
libpolicies_a_SOURCES = policies/policy.h policies/policy.c policies/scheme.h policies/partition.c \
	policies/tiers.h policies/tiers.c \
	policies/mix.h policies/held.h policies/held.c policies/counts.h policies/counts.c \
	policies/titles.h policies/titles.c policies/demand.h policies/demand.c \
	policies/saving.h policies/saving.c policies/quotas.h policies/quotas.c \
	policies/holders.h policies/holders.c policies/children.h policies/children.c \
	policies/journal.h policies/journal.c policies/messages.h policies/messages.c \
	policies/finder.h policies/finder.c policies/uploads.h policies/uploads.c \
	policies/reward.h policies/reward.c policies/steering.h policies/steering.c \
	policies/ripple.h policies/ripple_contest.c policies/ripple_child.c policies/ripple_parent.c \
	policies/ripple.c policies/lru.c policies/lfu.c \
	policies/holds.h policies/holds.c policies/layering.h policies/layering.c \
	policies/stream_tables.h policies/stream_tables.c policies/streamcache.c
POLICY_LIBS = libpolicies.a -lm
