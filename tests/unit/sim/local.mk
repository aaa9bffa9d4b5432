check_PROGRAMS += tests/unit/sim/check
tests_unit_sim_check_SOURCES = $(UNIT_RUNNER) tests/unit/sim/suites.c tests/unit/sim/suites.h \
	tests/unit/sim/scenario_test.c tests/unit/sim/schemes_test.c tests/unit/sim/optimum_test.c \
	tests/unit/sim/placement_test.c tests/unit/sim/timed_test.c tests/unit/sim/learned_test.c \
	tests/unit/sim/traces_test.c
tests_unit_sim_check_CPPFLAGS = $(AM_CPPFLAGS) $(CHECK_CFLAGS)
tests_unit_sim_check_LDADD = $(SIM_LIBS) $(CHECK_LIBS)
