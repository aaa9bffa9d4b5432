noinst_LIBRARIES += libpolicies.a
libpolicies_a_SOURCES = \
	policies/children.c policies/children.h policies/counts.c policies/counts.h policies/demand.c \
	policies/demand.h policies/finder.c policies/finder.h policies/held.c policies/held.h policies/holders.c \
	policies/holders.h policies/holds.c policies/holds.h policies/journal.c policies/journal.h \
	policies/layering.c policies/layering.h policies/learned/agent.c policies/learned/agent.h \
	policies/learned/deepcache.c policies/learned/forecaster.c policies/learned/forecaster.h \
	policies/learned/forecasts.c policies/learned/forecasts.h policies/learned/learned.h \
	policies/learned/lstm.c policies/learned/lstm.h policies/learned/max_sum.c policies/learned/max_sum.h \
	policies/learned/model.c policies/learned/model.h policies/learned/partitioner.c \
	policies/learned/partitioner.h policies/learned/predictive.c policies/lfu.c policies/lru.c \
	policies/messages.c policies/messages.h policies/mix.h policies/partition.c policies/policy.c \
	policies/policy.h policies/quotas.c policies/quotas.h policies/reward.c policies/reward.h \
	policies/ripple.c policies/ripple.h policies/ripple_child.c policies/ripple_contest.c \
	policies/ripple_parent.c policies/saving.c policies/saving.h policies/scheme.h policies/advice.c \
	policies/advice.h policies/little_endian.h \
	policies/prefetch.c policies/prefetch.h policies/rate_gauge.c policies/rate_gauge.h \
	 policies/stream_tables.c policies/stream_tables.h policies/streamcache.c \
	policies/tiers.c policies/tiers.h policies/titles.c policies/titles.h policies/uploads.c \
	policies/uploads.h
POLICY_LIBS = libpolicies.a -lm
