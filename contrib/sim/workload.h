/* Turns a scenario and a seed into the requests that every scheme of a run is given. */
#pragma once

#include "contrib/sim/scenario.h"

typedef struct {
    const scenario *plan;
    world world;
    double *popularity[MOST_NODES]; /* for a node with viewers, the running sums of its titles' weights */
    uint32_t *sizes;
    world_request *requests;
} workload;

/* Without the manifests. */
double workload_expected_requests(const scenario *plan);

/* `plan` must outlive it. NULL when memory ran out. */
workload *workload_create(const scenario *plan, uint64_t seed);
void workload_free(workload *self);
