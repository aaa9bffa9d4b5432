noinst_LIBRARIES += libpolicies.a
libpolicies_a_SOURCES = \
	policies/advice.c policies/advice.h policies/counts.c policies/counts.h policies/head_start.c policies/head_start.h \
	policies/demand.c \
	policies/demand.h policies/layering.c policies/layering.h policies/lfu.c policies/little_endian.h \
	policies/lru.c policies/messages.c policies/messages.h policies/mix.h policies/partition.c \
	policies/pins.c policies/pins.h policies/policy.c policies/policy.h policies/prefetch.c \
	policies/prefetch.h policies/rate_gauge.c policies/rate_gauge.h policies/resident.c policies/resident.h \
	policies/popularity.c policies/popularity.h \
	policies/primaries.c policies/primaries.h \
	policies/reward.c policies/reward.h policies/saving.c policies/saving.h policies/scheme.h \
	policies/stream_tables.c policies/stream_tables.h policies/streamcache.c policies/tiers.c \
	policies/tiers.h policies/title_stats.c policies/title_stats.h policies/learned/agent.c \
	policies/learned/agent.h policies/learned/deepcache.c policies/learned/forecaster.c \
	policies/learned/forecaster.h policies/learned/forecasts.c policies/learned/forecasts.h \
	policies/learned/learned.h policies/learned/lstm.c policies/learned/lstm.h policies/learned/max_sum.c \
	policies/learned/max_sum.h policies/learned/model.c policies/learned/model.h \
	policies/learned/partitioner.c policies/learned/partitioner.h policies/learned/predictive.c \
	policies/ripple/admission.c policies/ripple/child.c policies/ripple/child_presence.c \
	policies/ripple/child_presence.h policies/ripple/children.c policies/ripple/children.h \
	policies/ripple/finder.c policies/ripple/finder.h policies/ripple/journal.c policies/ripple/journal.h \
	policies/ripple/parent.c policies/ripple/quotas.c policies/ripple/quotas.h policies/ripple/ripple.c \
	policies/ripple/ripple.h policies/ripple/uploads.c policies/ripple/uploads.h
POLICY_LIBS = libpolicies.a -lm
