/* Writes what each node holds as a plan for `ripplecache warm`, as docs/formats.md lays it out. */
#pragma once

#include "contrib/sim/caches.h"
#include "contrib/sim/replay/replay.h"

/* On failure `error` has the cause. */
bool plan_file_write(const char *file, const replay *source, const caches *cluster, int64_t expires_s,
                     text *error);
