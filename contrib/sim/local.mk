SCENARIOS = $(srcdir)/contrib/sim/scenarios/reference-one.json \
	$(srcdir)/contrib/sim/scenarios/reference-line.json \
	$(srcdir)/contrib/sim/scenarios/reference-tree.json \
	$(srcdir)/contrib/sim/scenarios/scaled-one.json \
	$(srcdir)/contrib/sim/scenarios/scaled-line.json \
	$(srcdir)/contrib/sim/scenarios/scaled-tree.json \
	$(srcdir)/contrib/sim/scenarios/big-tandem.json \
	$(srcdir)/contrib/sim/scenarios/big-tree.json \
	$(srcdir)/contrib/sim/scenarios/big-allotment.json

# Installed as examples to copy from; the program has its own copies.
scenariosdir = $(pkgdatadir)/scenarios
scenarios_DATA = $(SCENARIOS)

CLEANFILES += contrib/sim/named_scenarios.c
contrib/sim/named_scenarios.c: $(srcdir)/contrib/sim/embed-scenarios $(SCENARIOS)
	$(AM_V_GEN)$(MKDIR_P) contrib/sim && $(SHELL) $(srcdir)/contrib/sim/embed-scenarios $(SCENARIOS) >$@.new && mv $@.new $@

noinst_LIBRARIES += libsim.a
nodist_libsim_a_SOURCES = contrib/sim/named_scenarios.c
libsim_a_SOURCES = contrib/sim/fields.h contrib/sim/fields.c contrib/sim/scenario.h contrib/sim/scenario.c \
	contrib/sim/topology.h contrib/sim/topology.c contrib/sim/catalogue.h contrib/sim/catalogue.c \
	contrib/sim/random.h contrib/sim/random.c contrib/sim/workload.h contrib/sim/workload.c \
	contrib/sim/hierarchy.h contrib/sim/hierarchy.c contrib/sim/schemes.h contrib/sim/schemes.c \
	contrib/sim/metrics.h contrib/sim/metrics.c contrib/sim/output.h contrib/sim/output.c
# From libserver.a come only its strings and its reader of text files.
SIM_LIBS = libsim.a libreference.a libserver.a $(POLICY_LIBS) $(CJSON_LIBS) $(SODIUM_LIBS)

bin_PROGRAMS += ripplecache-sim
ripplecache_sim_SOURCES = contrib/sim/main.c
ripplecache_sim_LDADD = $(SIM_LIBS)
