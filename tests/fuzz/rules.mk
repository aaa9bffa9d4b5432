# Read after the generated Makefile, by tests/fuzz/run.
%.fuzzer: $(top_srcdir)/tests/fuzz/%.c $(top_srcdir)/tests/fuzz/fuzz.h $(filter %.a,$(SERVER_LIBS))
	$(COMPILE) -fsanitize=fuzzer -o $@ $< $(filter %.o,$^) $(SERVER_LIBS) $(LIBS)

log_line.fuzzer: contrib/sim/fields.o contrib/sim/replay/log_line.o contrib/sim/trace.o
trace_rows.fuzzer: contrib/sim/replay/columns.o contrib/sim/replay/timestamp.o
