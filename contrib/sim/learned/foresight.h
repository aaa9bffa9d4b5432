/* Does for `deepcache` at every node what a server's learner thread does. */
#pragma once

#include "contrib/sim/hierarchy.h"
#include "policies/learned/learned.h"

typedef struct foresight foresight;

/* The first two outlive it. With `perfect`, which needs the world's requests, a forecast is the true share of
 * the next window. NULL when memory ran out. */
foresight *foresight_create(hierarchy *nodes, const world *setting, bool perfect);
void foresight_free(foresight *self);

/* Makes the forecasts that are due on the path of a request that was just served. Lists what its edge then
 * wishes for, and returns how many. */
size_t foresight_wishes(foresight *self, const world_request *served,
                        uint32_t objects[MAX_PREFETCH_REQUESTS]);
/* Whether the node wished for the object since the last call for it. */
bool foresight_claim(foresight *self, int node, uint32_t object);
