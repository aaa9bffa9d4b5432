/* One scheme on one workload, from the first request to the last. */
#pragma once

#include "contrib/sim/caches.h"
#include "contrib/sim/metrics.h"

typedef void progress_callback(const char *name, double share_done);

/* `cluster` is new, and was made with the result's `moved`. `progress` may be NULL. Returns NULL, or why it
 * failed. */
const char *trial_run(caches *cluster, const workload *load, progress_callback *progress, metrics *result);
