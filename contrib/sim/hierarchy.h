/* A server's policy at every node, called in the order in which the server calls it. A server fronts one
 * origin, so under a policy that knows of tiers a node runs one for each, with room in step with the edges it
 * serves. */
#pragma once

#include "contrib/sim/scenario.h"

typedef struct hierarchy hierarchy;

/* The last three arguments outlive it. NULL when memory ran out. */
hierarchy *hierarchy_create(const char *name, const world *setting, const scenario *plan, movement *moved);
void hierarchy_free(hierarchy *self);

/* These follow the contracts in caches.h. */
bool hierarchy_holds(const hierarchy *self, int at, uint32_t object);
int hierarchy_serve(hierarchy *self, const world_request *request, int arriving_at);
int hierarchy_fetch_ahead(hierarchy *self, const world_request *request, int arriving_at);
