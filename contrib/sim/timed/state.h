/* What the parts of a timed run share. */
#pragma once

#include "contrib/sim/timed/run.h"
#include "contrib/sim/timed/traffic.h"
#include "policies/rate_gauge.h"

typedef struct viewer viewer;
typedef struct edge_fetch edge_fetch;

/* What a node with viewers knows of its own fetches. */
typedef struct {
    edge_fetch *fetches; /* fetches in flight, and prefetched segments in the prefetch buffer */
    upstream_rates rates;
} edge_node;

struct timed_run {
    const workload *load;
    caches *cluster;
    metrics *result;
    timeline time;
    traffic traffic;
    edge_node edges[MAX_NODES];
    double rewards[MAX_NODES];
    viewer *viewers;
    size_t viewer_count, next_arrival;
    queued_event arrival;
    const char *failure;
};

/* viewer.c. `number` is the arrival's, among the world's. */
void viewer_start(timed_run *run, size_t number);
void viewers_clear(timed_run *run);

/* edge.c */

/* One request, and what the edge made of it. */
typedef struct {
    int node;
    uint32_t object;
    tally *counts;   /* of the batch that it belongs to; NULL before the measurement */
    double interval; /* since the viewer's previous segment; negative for the first */
    double reward;
    unsigned highest; /* the rung that CMSD allows */
    bool waited;      /* the edge did not have it */
    bool looks_ahead; /* a prefetch is due once the viewer has it */
} edge_request;

/* NULL when memory ran out. */
transfer *edge_serve(timed_run *run, edge_request *request, wire *last_mile);
void edge_delivered(timed_run *run, const edge_request *request);
void edges_clear(timed_run *run);
