/* The manifests that say what an access log's paths are. */
#pragma once

#include "mpd/catalog/catalog.h"
#include "server/base/text.h"

/* NULL when memory ran out. */
mpd_catalog *manifests_create(void);
/* `given` is FILE, PATH=FILE, DIR or PATH=DIR, where PATH is what viewers ask for. Here and below, a path
 * may start with a site's route. On failure `error` names the file and the cause. */
bool manifests_add(mpd_catalog *catalog, const char *given, text *error);
/* `range` may be NULL. */
bool manifests_find(const mpd_catalog *catalog, const char *path, const mpd_range *range,
                    mpd_segment *segment);
/* Appends the path of a title's manifest. */
void manifests_append_path(const mpd_catalog *catalog, uint64_t title, text *path);
