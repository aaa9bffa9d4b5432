noinst_LIBRARIES += libserver.a
libserver_a_SOURCES =
SERVER_LIBS = libserver.a $(MPD_LIBS) $(POLICY_LIBS) $(MHD_LIBS) $(CURL_LIBS) $(CJSON_LIBS) $(INIH_LIBS) \
	$(ZLIB_LIBS) $(SODIUM_LIBS) $(GNUTLS_LIBS) -lev

# The layers, lowest first. contrib/lint checks that none includes a later one.
include server/base/local.mk
include server/config/local.mk
include server/http/local.mk
include server/store/local.mk
include server/upstream/local.mk
include server/catalog/local.mk
include server/disk/local.mk
include server/peer/local.mk
include server/fetch/local.mk
include server/playback/local.mk
include server/proxy/local.mk
include server/admin/local.mk
include server/frontend/local.mk
include server/frontend/http1/local.mk
include server/frontend/http2/local.mk
include server/runtime/local.mk
include server/commands/local.mk

bin_PROGRAMS += ripplecache
ripplecache_SOURCES = server/main.c
ripplecache_LDADD = $(SERVER_LIBS)
