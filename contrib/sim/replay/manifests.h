/* The manifests that say what an access log's paths are. */
#pragma once

#include "mpd/catalog/catalog.h"
#include "server/base/text.h"

/* NULL when memory ran out. */
mpd_catalog *manifests_create(void);
/* `given` is FILE, PATH=FILE, DIR or PATH=DIR, where PATH is what viewers ask for. Here and below, a path
 * may start with a site's route. On failure `error` names the file and the cause. */
bool manifests_add(mpd_catalog *catalog, const char *given, text *error);
/* `range` may be NULL. `bytes` is the size of the whole object, or 0. It gives a bitrate to a playlist that
 * states none. */
bool manifests_find(const mpd_catalog *catalog, const char *path, const mpd_range *range, uint64_t bytes,
                    mpd_segment *segment);
/* Appends the paths of a title's manifests, a line each. */
void manifests_append_paths(const mpd_catalog *catalog, uint64_t title, text *paths);
