/* Turns a scenario and a seed into the requests that every scheme of a run is given. */
#pragma once

#include "contrib/sim/random.h"
#include "contrib/sim/scenario.h"

typedef struct {
    const scenario *plan;
    world world;
    double *popularity[MAX_NODES]; /* for a node with viewers, the running sums of its titles' weights */
    double *mean_weights;          /* under a drift, by title, over the whole run */
    uint32_t *sizes;
    /* Where there are players, only each one's arrival, with the title's manifest as its object. */
    world_request *requests;
    size_t request_count;
} workload;

/* These two are means, without the manifests. */
double workload_session_requests(const video *shape);
double workload_expected_requests(const scenario *plan);

/* With the scenario's nodes and links, and no objects yet. */
world workload_empty_world(const scenario *plan, uint64_t seed);
/* Gives the world the rungs of the scenario's video. */
void workload_use_ladder(workload *self);
/* Gives `self` the requests of a session for each view, whose `object` is its title. Objects have the
 * catalogue's numbers. False when memory ran out. */
bool workload_draw_sessions(workload *self, const world_request *views, size_t count);
void workload_sort_requests(world_request *requests, size_t count);

/* `plan` must outlive it. NULL when memory ran out. */
workload *workload_create(const scenario *plan, uint64_t seed);
void workload_free(workload *self);

/* A viewer that does not adapt draws a usual rung, and then each segment may step down or back to it. */
unsigned workload_draw_rung(const video *shape, random_source *random);
unsigned workload_next_rung(const video *shape, unsigned current, unsigned usual, random_source *random);
