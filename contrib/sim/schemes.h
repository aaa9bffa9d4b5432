/* Every scheme that can be run: the server's policies, then the reference schemes. */
#pragma once

#include "contrib/sim/metrics.h"

/* NULL past the last. */
const char *scheme_name(size_t index);
/* Ignores case. */
bool scheme_find(span name, size_t *index);

typedef void progress_callback(const char *name, double share_done);

/* Gives the scheme every request. `progress` may be NULL. False when memory ran out. */
bool scheme_run(size_t index, const workload *load, progress_callback *progress, metrics *result);
