/* Gets the title that `inspect` was asked about. */
#pragma once

#include "mpd/catalog/catalog.h"

/* Reads a file or fetches a URL into the catalog, with the media playlists that it names. `served_from` may
 * be NULL. Returns the title, or 0 once it has printed the cause. */
uint64_t inspect_load(mpd_catalog *catalog, const char *source, const char *served_from);
