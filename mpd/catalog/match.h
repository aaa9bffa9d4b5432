/* Finds the use of a known pattern that best explains a request. */
#pragma once

#include "mpd/catalog/index.h"
#include "mpd/catalog/timeline.h"

typedef struct {
    const mpd_manifest_version *version;
    const mpd_use *use;
    mpd_values values;
    mpd_slot slot;
} mpd_match;

/* What a search is for. All of it may be left out. */
typedef struct {
    const mpd_range *range;
    bool playlist; /* a multivariant playlist's mention of the URL, in place of a segment */
    /* Which manifests to consider. */
    bool (*admits)(const void *context, const mpd_title *title);
    const void *context;
} mpd_search;

/* Marks nothing as used. */
bool mpd_match_best(const mpd_catalog *catalog, const char *url, const mpd_search *query, mpd_match *match);
/* For `admits`. */
bool mpd_is_title(const void *wanted, const mpd_title *title);
bool mpd_is_mpd(const void *unused, const mpd_title *title);

/* The description of a requested segment. Marks its title as used. */
bool mpd_match_request(const mpd_catalog *catalog, const char *url, const mpd_range *range, mpd_match *match);
