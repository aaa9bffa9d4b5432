/* Whose a URL is, when several manifests name it. A manifest adds knowledge, and cannot take any away. */
#pragma once

#include "mpd/catalog/index.h"

/* Locations are canonical URLs without their query. */

/* Whether the location is in the manifest's folder, or below it. */
bool mpd_claim_is_at_home(const mpd_manifest *manifest, mpd_slice location);
/* How many folders they share. */
size_t mpd_claim_depth(const mpd_manifest *manifest, mpd_slice location);
/* The higher claim wins, however well the other fits the request. */
size_t mpd_claim_strength(const mpd_manifest *manifest, mpd_slice location);
/* For claims that are equal in all else. `holder` was met first, so its manifest is the later one. */
bool mpd_claim_wins_tie(const mpd_manifest_version *challenger, const mpd_manifest_version *holder);

typedef enum {
    URL_FREE,
    URL_AT_MANIFEST_PATH, /* a script may serve a manifest, and that manifest's segments under other queries
                           */
    URL_MANIFEST,
} mpd_url_standing;

/* A manifest, by its name or as a known title, cannot be claimed. */
mpd_url_standing mpd_claim_standing(const mpd_index *index, const char *canonical);
