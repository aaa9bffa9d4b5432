/* Lists a manifest's segments. Representations are numbered as by mpd_manifest_representation, and every
 * number given here must be one that exists. */
#pragma once

#include "mpd/catalog/catalog.h"
#include "mpd/catalog/url.h"

typedef struct {
    uint64_t first_position; /* the title_position of its first segment, in a static title */
    uint64_t count;          /* of segments, or of subsegments once its index has been read */
    int64_t start_ms;        /* of its period */
    bool single_file, is_trick_mode;
    bool needs_index; /* it is listed as one segment until its sidx, within `index_range`, is read */
    mpd_range index_range;
} mpd_listing;

/* A representation of a title, with where its segments are listed. */
typedef struct {
    mpd_representation about;
    const mpd_manifest *manifest;   /* NULL for a playlist that has not been read */
    size_t index;                   /* in that manifest */
    uint64_t representation;        /* as in mpd_segment */
    const mpd_representation *twin; /* the MPD's for the same segments as a playlist's, or NULL */
    bool has_partner;               /* the title comes in both formats */
} mpd_title_track;

/* Visits those of all the title's manifests. False for an unknown title. Does not count as use. */
bool mpd_catalog_visit_tracks(const mpd_catalog *catalog, uint64_t title,
                              void (*visit)(void *context, const mpd_title_track *track), void *context);

/* The URL that it was read from, without the query. */
const char *mpd_manifest_url(const mpd_manifest *manifest);

mpd_listing mpd_list(const mpd_manifest *manifest, size_t representation);
/* The segment's bytes in its file. */
mpd_range mpd_list_range(const mpd_manifest *manifest, size_t representation, uint64_t segment);
/* When it starts, from the start of the title, by the manifest alone. */
int64_t mpd_list_start_ms(const mpd_manifest *manifest, size_t representation, uint64_t segment);

/* These spell a URL under the first BaseURL, and are false if there is none. Parts count from 1. A playlist
 * may have gaps and several init segments, and in a multivariant one a representation's only segment is its
 * playlist. */
bool mpd_list_init(const mpd_manifest *manifest, size_t representation, size_t nth, mpd_buffer *url);
bool mpd_list_media(const mpd_manifest *manifest, size_t representation, uint64_t segment, uint64_t part,
                    mpd_buffer *url);
