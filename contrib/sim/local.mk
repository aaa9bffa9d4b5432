SCENARIOS = $(srcdir)/contrib/sim/scenarios/reference-one.json \
	$(srcdir)/contrib/sim/scenarios/reference-line.json \
	$(srcdir)/contrib/sim/scenarios/reference-tree.json \
	$(srcdir)/contrib/sim/scenarios/scaled-one.json \
	$(srcdir)/contrib/sim/scenarios/scaled-line.json \
	$(srcdir)/contrib/sim/scenarios/scaled-tree.json \
	$(srcdir)/contrib/sim/scenarios/big-tandem.json \
	$(srcdir)/contrib/sim/scenarios/big-tree.json \
	$(srcdir)/contrib/sim/scenarios/big-allotment.json \
	$(srcdir)/contrib/sim/scenarios/ripple-16.json \
	$(srcdir)/contrib/sim/scenarios/ripple-42.json \
	$(srcdir)/contrib/sim/scenarios/dacplace-20.json \
	$(srcdir)/contrib/sim/scenarios/layered-3.json \
	$(srcdir)/contrib/sim/scenarios/predictive-16.json \
	$(srcdir)/contrib/sim/scenarios/deepcache-1.json \
	$(srcdir)/contrib/sim/scenarios/deepcache-2.json

# Installed as examples to copy from; the program has its own copies.
scenariosdir = $(pkgdatadir)/scenarios
scenarios_DATA = $(SCENARIOS)

CLEANFILES += contrib/sim/named_scenarios.c
contrib/sim/named_scenarios.c: $(srcdir)/contrib/sim/embed-scenarios $(SCENARIOS)
	$(AM_V_GEN)$(MKDIR_P) contrib/sim && $(SHELL) $(srcdir)/contrib/sim/embed-scenarios $(SCENARIOS) >$@.new && mv $@.new $@

noinst_LIBRARIES += libsim.a
nodist_libsim_a_SOURCES = contrib/sim/named_scenarios.c
libsim_a_SOURCES = \
	contrib/sim/arguments.c contrib/sim/arguments.h contrib/sim/bound.c contrib/sim/bound.h \
	contrib/sim/caches.c contrib/sim/caches.h contrib/sim/catalogue.c contrib/sim/catalogue.h \
	contrib/sim/changes.c contrib/sim/changes.h contrib/sim/drift.c contrib/sim/drift.h contrib/sim/fields.c \
	contrib/sim/fields.h contrib/sim/hierarchy.c contrib/sim/hierarchy.h contrib/sim/inputs.c \
	contrib/sim/inputs.h contrib/sim/links.c contrib/sim/links.h contrib/sim/metrics.c contrib/sim/metrics.h \
	contrib/sim/output.c contrib/sim/output.h contrib/sim/player.c contrib/sim/player.h contrib/sim/random.c \
	contrib/sim/random.h contrib/sim/results.c contrib/sim/results.h contrib/sim/scenario.c \
	contrib/sim/scenario.h contrib/sim/schemes.c contrib/sim/schemes.h contrib/sim/topology.c \
	contrib/sim/topology.h contrib/sim/trace.c contrib/sim/trace.h contrib/sim/trial.c contrib/sim/trial.h \
	contrib/sim/workload.c contrib/sim/workload.h contrib/sim/learned/descent.c \
	contrib/sim/learned/forecast_runner.c contrib/sim/learned/forecast_runner.h contrib/sim/learned/models.c \
	contrib/sim/learned/models.h contrib/sim/learned/q_learning.c contrib/sim/learned/q_table.c \
	contrib/sim/learned/q_table.h contrib/sim/learned/series.c contrib/sim/learned/series.h \
	contrib/sim/learned/settings.c contrib/sim/learned/settings.h contrib/sim/learned/training.h \
	contrib/sim/learned/training_set.c contrib/sim/learned/training_set.h contrib/sim/replay/columns.c \
	contrib/sim/replay/columns.h contrib/sim/replay/history.c contrib/sim/replay/history.h \
	contrib/sim/replay/log_file.c contrib/sim/replay/log_file.h contrib/sim/replay/log_line.c \
	contrib/sim/replay/log_line.h contrib/sim/replay/manifests.c contrib/sim/replay/manifests.h \
	contrib/sim/replay/plan_file.c contrib/sim/replay/plan_file.h contrib/sim/replay/replay.c \
	contrib/sim/replay/replay.h contrib/sim/replay/summary.c contrib/sim/replay/summary.h \
	contrib/sim/replay/timestamp.c contrib/sim/replay/timestamp.h contrib/sim/replay/views.c \
	contrib/sim/replay/views.h contrib/sim/report/charts.c contrib/sim/report/charts.h \
	contrib/sim/report/report.c contrib/sim/report/report.h contrib/sim/timed/adaptation.c \
	contrib/sim/timed/adaptation.h contrib/sim/timed/buffer_rule.c contrib/sim/timed/edge.c \
	contrib/sim/timed/festive.c contrib/sim/timed/run.c contrib/sim/timed/run.h contrib/sim/timed/state.h \
	contrib/sim/timed/traffic.c contrib/sim/timed/traffic.h contrib/sim/timed/viewer.c \
	contrib/sim/timed/wire.c contrib/sim/timed/wire.h
# From libserver.a come only its strings, OpenBLAS, and its readers of files, values, ranges and signed paths.
SIM_LIBS = libsim.a libplacement.a libreference.a libserver.a $(MPD_LIBS) $(POLICY_LIBS) $(CJSON_LIBS) \
	$(ZLIB_LIBS) $(CBC_LIBS)

bin_PROGRAMS += ripplecache-sim
ripplecache_sim_SOURCES = contrib/sim/main.c
ripplecache_sim_LDADD = $(SIM_LIBS)
