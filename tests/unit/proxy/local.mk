check_PROGRAMS += test-proxy
test_proxy_SOURCES = $(UNIT_RUNNER) tests/unit/proxy/rig.c tests/unit/proxy/rig.h tests/unit/proxy/fakes.c \
	tests/unit/proxy/admin_test.c tests/unit/proxy/fill_test.c tests/unit/proxy/lookup_test.c \
	tests/unit/proxy/manifest_test.c tests/unit/proxy/playback_test.c
test_proxy_LDADD = $(SERVER_LIBS) $(CHECK_LIBS)
