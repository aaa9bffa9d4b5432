noinst_LIBRARIES += libpolicies.a
libpolicies_a_SOURCES = policies/policy.h
POLICY_LIBS = libpolicies.a -lm
