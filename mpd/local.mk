noinst_LIBRARIES += libmpd.a
libmpd_a_SOURCES = mpd/addressing.c mpd/arena.c mpd/arena.h mpd/attributes.c mpd/bounds.h mpd/builder.h \
	mpd/catalog.c mpd/catalog.h mpd/claim.c mpd/claim.h mpd/document.c mpd/document.h mpd/index.c mpd/index.h \
	mpd/keys.c mpd/ladder.c mpd/layers.c mpd/listing.c mpd/listing.h mpd/manifest.c mpd/manifest.h mpd/match.c mpd/match.h mpd/model.h mpd/pattern.c \
	mpd/pattern.h mpd/rewrite.c mpd/rewrite.h mpd/sidx.c mpd/sidx.h mpd/splice.c mpd/splice.h \
	mpd/segment.c mpd/timeline.c mpd/timeline.h mpd/update.c mpd/update.h \
	mpd/identity.c mpd/identity.h mpd/packaging.c mpd/packaging.h mpd/query.c mpd/url.c mpd/url.h
MPD_LIBS = libmpd.a $(EXPAT_LIBS) $(CURL_LIBS) $(SODIUM_LIBS)
