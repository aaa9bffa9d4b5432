/* Every node's contents under one scheme. A request changes them at once, however long its body then takes.
 */
#pragma once

#include "contrib/sim/hierarchy.h"
#include "contrib/sim/schemes.h"
#include "policies/learned/learned.h"

/* What a node does for its own viewers. Only the server's policies do any of it. */
typedef struct {
    unsigned prefetch; /* segments ahead */
    bool cmsd;
    bool prefetch_by_forecast;  /* whether a forecast leads to fetches */
    const learned_model *model; /* for a learned scheme; it outlives the caches */
} scheme_options;

typedef struct caches caches;

/* `load` and `moved` outlive it. NULL when memory ran out. */
caches *caches_create(scheme chosen, scheme_options options, const workload *load, movement *moved);
void caches_free(caches *self);
const scheme_options *caches_options(const caches *self);
/* NULL under a reference scheme. */
const hierarchy *caches_hierarchy(const caches *self);
/* The share of its steps in which `predictive` followed the model; NAN under any other scheme. */
double caches_applied_share(const caches *self);

bool caches_hold(const caches *self, int node, uint32_t object);
/* Returns the node that had the object, or ORIGIN. `arriving_at` is the lowest node on the request's path to
 * which the object is already on its way, or ORIGIN: a policy above that one does not hear of the request. */
int caches_serve(caches *self, const world_request *request, int arriving_at);
/* The same for a prefetch, which is no demand, and which its edge does not keep. */
int caches_fetch_ahead(caches *self, const world_request *request, int arriving_at);
/* To be called after each request is served. Lists what a forecast would now have its edge fetch and keep,
 * and returns how many. */
size_t caches_forecast_prefetches(caches *self, const world_request *served,
                                  uint32_t objects[MAX_PREFETCH_REQUESTS]);
int caches_fetch_and_keep(caches *self, const world_request *request, int arriving_at);
/* Whether this is the first request for an object since its node prefetched it by forecast. */
bool caches_claim_prefetched(caches *self, const world_request *request);
/* From now on nothing enters or leaves any node. */
void caches_freeze(caches *self);

/* These two make a planner's placement, which replaces the contents at no cost, and do nothing under any
 * other scheme. Until the first placement, a planner's nodes run `lfu`. They return NULL, or why they failed.
 * The problem needs only its `delivery_rate`, `context` and `seconds`. */
const char *caches_plan_from_expected(caches *self, placement_problem *problem);
/* From the requests of the last `seconds`, which are all those since the last placement. */
const char *caches_plan_from_seen(caches *self, placement_problem *problem, double seconds);
/* NULL before the first. */
const placement *caches_placement(const caches *self);
