noinst_LIBRARIES += libpolicies.a
libpolicies_a_SOURCES = policies/policy.h policies/policy.c policies/scheme.h policies/partition.c \
	policies/tiers.h policies/tiers.c \
	policies/mix.h policies/held.h policies/held.c policies/counts.h policies/counts.c \
	policies/titles.h policies/titles.c policies/demand.h policies/demand.c \
	policies/quotas.h policies/quotas.c policies/ripple.c policies/lru.c policies/lfu.c
POLICY_LIBS = libpolicies.a -lm
