/* A run in which links have a speed and viewers play. */
#pragma once

#include "contrib/sim/caches.h"
#include "contrib/sim/metrics.h"

typedef struct timed_run timed_run;

/* The arguments outlive it. NULL when memory ran out. */
timed_run *timed_create(const workload *load, caches *cluster, metrics *result);
void timed_free(timed_run *self);

/* Runs what is due by then; INFINITY lets the last viewers finish. Returns NULL, or why it cannot go on. */
const char *timed_advance(timed_run *self, double until);

/* For a placement_problem, with the run as its context. */
double timed_delivery_rate(const void *context, int edge, int source);
/* The cache reward that a node's hits have earned since the start. */
double timed_reward_of(const timed_run *self, int node);
