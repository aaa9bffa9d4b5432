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

/* Marks the title as used. */
bool mpd_match_request(const mpd_catalog *catalog, const char *url, const mpd_range *range, mpd_match *match);
/* Whether the title has a use for any part of the URL. Does not mark it. */
bool mpd_match_title(const mpd_catalog *catalog, const mpd_title *title, const char *url);
