check_PROGRAMS += test-config
test_config_SOURCES = $(UNIT_RUNNER) tests/unit/config/suites.c tests/unit/config/support.c \
	tests/unit/config/support.h tests/unit/config/arguments_test.c tests/unit/config/file_test.c \
	tests/unit/config/table_test.c tests/unit/config/folder_test.c tests/unit/config/tiers_test.c \
	tests/unit/config/sites_test.c
test_config_CPPFLAGS = $(AM_CPPFLAGS) $(CHECK_CFLAGS) -DOPTIONS_PAGE='"$(abs_top_srcdir)/docs/configuration.md"'
test_config_LDADD = $(SERVER_LIBS) $(CHECK_LIBS)
