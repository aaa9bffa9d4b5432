/* Does for `deepcache` at every node what a server's learner thread does. */
#pragma once

#include "contrib/sim/hierarchy.h"
#include "policies/learned/learned.h"

typedef struct forecast_runner forecast_runner;

/* The first two outlive it. With `perfect`, which needs the world's requests, a forecast is the true share of
 * the next window. NULL when memory ran out. */
forecast_runner *forecast_runner_create(hierarchy *nodes, const world *setting, bool perfect);
void forecast_runner_free(forecast_runner *self);

/* Makes the forecasts that are due on the path of a request that was just served. Lists what its edge then
 * would prefetch, and returns how many. */
size_t forecast_runner_prefetches(forecast_runner *self, const world_request *served,
                                  uint32_t objects[MAX_PREFETCH_REQUESTS]);
/* Whether the node prefetched the object since the last call for it. */
bool forecast_runner_claim(forecast_runner *self, int node, uint32_t object);
