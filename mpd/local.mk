noinst_LIBRARIES += libmpd.a
libmpd_a_SOURCES = \
	mpd/catalog/arena.c mpd/catalog/arena.h mpd/catalog/bounds.h mpd/catalog/builder.c mpd/catalog/builder.h \
	mpd/catalog/catalog.c mpd/catalog/catalog.h mpd/catalog/claim.c mpd/catalog/claim.h \
	mpd/catalog/document.c mpd/catalog/document.h mpd/catalog/family.c mpd/catalog/family.h \
	mpd/catalog/identity.c mpd/catalog/identity.h mpd/catalog/index.c mpd/catalog/index.h mpd/catalog/keys.c \
	mpd/catalog/ladder.c mpd/catalog/ladder.h mpd/catalog/listing.c mpd/catalog/listing.h \
	mpd/catalog/manifest.c mpd/catalog/manifest.h mpd/catalog/match.c mpd/catalog/match.h \
	mpd/catalog/model.h mpd/catalog/next.c mpd/catalog/packaging.c mpd/catalog/packaging.h \
	mpd/catalog/pattern.c mpd/catalog/pattern.h mpd/catalog/query.c mpd/catalog/relative.c \
	mpd/catalog/relative.h mpd/catalog/segment.c mpd/catalog/sidx.c mpd/catalog/sidx.h \
	mpd/catalog/timeline.c mpd/catalog/timeline.h mpd/catalog/title.c mpd/catalog/update.c \
	mpd/catalog/update.h mpd/catalog/url.c mpd/catalog/url.h mpd/catalog/window.c mpd/catalog/window.h \
	mpd/dash/addressing.c mpd/dash/attributes.c mpd/dash/layers.c mpd/dash/protection.c mpd/dash/reader.c \
	mpd/dash/reader.h mpd/dash/references.c mpd/dash/rewrite.c mpd/dash/splice.c mpd/dash/splice.h \
	mpd/dash/switching.c mpd/dash/timeline.c mpd/dash/xml.c mpd/dash/xml.h mpd/formats.c mpd/formats.h \
	mpd/hls/folding.c mpd/hls/folding.h mpd/hls/lines.c mpd/hls/lines.h mpd/hls/media.c \
	mpd/hls/multivariant.c mpd/hls/reader.c mpd/hls/reader.h mpd/hls/rewrite.c
MPD_LIBS = libmpd.a $(EXPAT_LIBS) $(CURL_LIBS) $(SODIUM_LIBS)
