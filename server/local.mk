noinst_LIBRARIES += libserver.a
libserver_a_SOURCES = server/base/hash.c server/base/hash.h server/base/log.c server/base/log.h \
	server/base/clock.c server/base/clock.h server/base/text.c server/base/text.h \
	server/base/gzip.c server/base/gzip.h
libserver_a_SOURCES += server/http/range.c server/http/range.h server/http/date.c server/http/date.h
SERVER_LIBS = libserver.a $(MPD_LIBS) $(POLICY_LIBS) $(MHD_LIBS) $(CURL_LIBS) $(CJSON_LIBS) $(INIH_LIBS) \
	$(ZLIB_LIBS) $(SODIUM_LIBS) -lev

include server/config/local.mk

bin_PROGRAMS += ripplecache
ripplecache_SOURCES = server/main.c
ripplecache_LDADD = $(SERVER_LIBS)
