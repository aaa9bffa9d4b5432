check_PROGRAMS += test-disk
test_disk_SOURCES = $(UNIT_RUNNER) tests/unit/disk/disk_test.c tests/unit/disk/rig.c tests/unit/disk/rig.h \
	tests/unit/disk/demand_test.c tests/unit/disk/demand_test.h
test_disk_CPPFLAGS = $(AM_CPPFLAGS) -DFIXTURE='"$(abs_top_srcdir)/tests/unit/disk/version-1"'
test_disk_LDADD = $(SERVER_LIBS) $(CHECK_LIBS)
EXTRA_DIST += tests/unit/disk/version-1
