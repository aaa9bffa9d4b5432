noinst_LIBRARIES += libpolicies.a
libpolicies_a_SOURCES = policies/policy.h policies/policy.c policies/scheme.h policies/partition.c \
	policies/mix.h policies/held.h policies/held.c policies/lru.c
POLICY_LIBS = libpolicies.a -lm
