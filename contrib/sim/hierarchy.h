/* A server's policy at every node, called in the order in which the server calls it. A policy that knows of
 * tiers has the same parents for every object, so a node runs one for each origin, with room in step with the
 * edges it serves. */
#pragma once

#include "contrib/sim/scenario.h"
#include "policies/learned/model.h"
#include "policies/policy.h"

typedef struct hierarchy hierarchy;

/* The last four arguments outlive it. `model` may be NULL. NULL when memory ran out. */
hierarchy *hierarchy_create(const char *name, const learned_model *model, const world *setting,
                            const scenario *plan, movement *moved);
void hierarchy_free(hierarchy *self);

/* These follow the contracts in caches.h. */
bool hierarchy_holds(const hierarchy *self, int at, uint32_t object);
int hierarchy_serve(hierarchy *self, const world_request *request, int arriving_at);
int hierarchy_fetch_ahead(hierarchy *self, const world_request *request, int arriving_at);
int hierarchy_fetch_and_keep(hierarchy *self, const world_request *request, int arriving_at);

/* The object as the server would describe it to a policy. */
policy_object hierarchy_describe(const world *setting, uint32_t object);
/* NULL where no request for that origin passes. */
policy *hierarchy_policy(const hierarchy *self, int origin, int at);
/* Served so far, without the prefetches. */
uint64_t hierarchy_requests(const hierarchy *self);
