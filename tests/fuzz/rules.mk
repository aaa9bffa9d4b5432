# Read after the generated Makefile, by tests/fuzz/run.
%.fuzzer: $(top_srcdir)/tests/fuzz/%.c $(top_srcdir)/tests/fuzz/fuzz.h libsim.a $(filter %.a,$(SERVER_LIBS))
	$(COMPILE) -fsanitize=fuzzer -o $@ $< libsim.a $(SERVER_LIBS) $(LIBS)
