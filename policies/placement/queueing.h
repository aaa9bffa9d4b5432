/* DaCPlace's model of delay: each direction of a link is an M/G/1 queue, fed by the requests that aggregation
 * lets through. Section 3.4.2 of W. Li, "Quality of Experience from Cache Hierarchies". */
#pragma once

#include "policies/placement/placement.h"

typedef struct {
    const placement_problem *problem;
    /* A route's delay is a fixed part and a part for each bit. By the node that asks, then the vertex that
     * answers; INFINITY where there is no route. */
    double fixed_seconds[MAX_NODES][MAX_VERTICES], bit_seconds[MAX_NODES][MAX_VERTICES];
} queueing;

/* With empty queues. NULL when memory ran out; release it with free(). */
queueing *queueing_create(const placement_problem *problem);
/* Works out the queues again, for the traffic that this placement leaves. */
void queueing_update(queueing *self, const placement *placed);

/* A fetch_cost, with the model as its context. */
double queueing_delay(const void *context, int node, int source, uint32_t object);
/* The objective, equation 3.4, without the last mile: demand times delay per bit, summed. */
double queueing_objective(const queueing *self, const placement *placed);
