noinst_LIBRARIES += libmpd.a
libmpd_a_SOURCES = mpd/catalog.h mpd/manifest.h
MPD_LIBS = libmpd.a $(EXPAT_LIBS) $(CURL_LIBS) $(SODIUM_LIBS)
