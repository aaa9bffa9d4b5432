check_PROGRAMS += test-server
test_server_SOURCES = $(UNIT_RUNNER) tests/unit/server/suites.c tests/unit/server/suites.h tests/unit/settings.h \
	tests/unit/server/forwarding_test.c tests/unit/server/freshness_test.c \
	tests/unit/server/cmcd_test.c tests/unit/server/peer_test.c tests/unit/server/route_test.c \
	tests/unit/server/store_test.c tests/unit/server/syntax_test.c tests/unit/server/file_send_test.c \
	tests/unit/server/client_limit_test.c tests/unit/server/trusted_proxy_test.c
test_server_LDADD = $(SERVER_LIBS) $(CHECK_LIBS)
