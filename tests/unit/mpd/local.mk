check_PROGRAMS += tests/unit/mpd/check_mpd
tests_unit_mpd_check_mpd_SOURCES = $(UNIT_RUNNER) tests/unit/mpd/suites.c tests/unit/mpd/fixture.c \
	tests/unit/mpd/fixture.h tests/unit/mpd/addressing_test.c tests/unit/mpd/catalog_test.c \
	tests/unit/mpd/live_test.c tests/unit/mpd/manifest_test.c tests/unit/mpd/property_test.c \
	tests/unit/mpd/rewrite_test.c tests/unit/mpd/sidx_test.c tests/unit/mpd/ladder_test.c \
	tests/unit/mpd/claim_test.c tests/unit/mpd/identity_test.c tests/unit/mpd/playlists.h \
	tests/unit/mpd/playlist_test.c tests/unit/mpd/window_test.c tests/unit/mpd/family_test.c
tests_unit_mpd_check_mpd_CFLAGS = $(AM_CFLAGS) $(CHECK_CFLAGS)
tests_unit_mpd_check_mpd_LDADD = $(MPD_LIBS) $(CHECK_LIBS)
