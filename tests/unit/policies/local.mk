check_PROGRAMS += tests/unit/policies/check
tests_unit_policies_check_SOURCES = $(UNIT_RUNNER) tests/unit/policies/suites.c \
	tests/unit/policies/suites.h tests/unit/policies/node.c tests/unit/policies/node.h \
	tests/unit/policies/policy_test.c tests/unit/policies/demand_test.c tests/unit/policies/ripple_test.c \
	tests/unit/policies/tree.c tests/unit/policies/tree.h tests/unit/policies/tiers_test.c \
	tests/unit/policies/messages_test.c tests/unit/policies/reward_test.c tests/unit/policies/rules_test.c \
	tests/unit/policies/little_endian_test.c tests/unit/policies/prefetch_test.c \
	tests/unit/policies/rate_gauge_test.c tests/unit/policies/copies_test.c \
	tests/unit/policies/head_start_test.c
tests_unit_policies_check_CPPFLAGS = $(AM_CPPFLAGS) $(CHECK_CFLAGS)
tests_unit_policies_check_LDADD = $(POLICY_LIBS) $(CHECK_LIBS)
