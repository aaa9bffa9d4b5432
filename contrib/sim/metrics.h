/* What one scheme did with the measured requests. Bytes are those of bodies. */
#pragma once

#include "contrib/sim/workload.h"

typedef struct {
    const char *scheme;
    uint64_t requests, bytes;
    uint64_t origin_requests, origin_bytes;
    uint64_t hits[MOST_TIERS]; /* by the number of links between the viewer's node and the hit */
    uint64_t top_rung_requests, top_rung_edge_hits;
    uint64_t down_bytes; /* once for each link between two nodes that they crossed */
    int tiers;
    movement moved;
} metrics;

/* `source` is the node that had the object, or ORIGIN. */
void metrics_count(metrics *self, const workload *load, const world_request *request, int source);

/* 0 when the whole is. */
double share_of(uint64_t part, uint64_t whole);
