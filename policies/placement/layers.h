/* The model of K. Poularakis et al., "Distributed Caching Algorithms in the Realm of Layered Video
 * Streaming". A quality needs its layer and all those under it. They are fetched side by side, so the slowest
 * sets the delay. An object that is not layered is a stack of one. */
#pragma once

#include "policies/placement/knapsack.h"
#include "policies/placement/placement.h"

/* How many layers lie on this one. They have the next numbers. */
uint32_t layers_above(const world *setting, uint32_t object);

/* Demand times delay, over every edge and quality of the stack on `base`, with each layer taken from where it
 * comes quickest. `extra_node` counts as holding `extra_object` too, unless it is ORIGIN. */
double layers_delay(const placement_problem *problem, const placement *placed, uint32_t base, int extra_node,
                    uint32_t extra_object);
/* The same over all stacks. */
double layers_total_delay(const placement_problem *problem, const placement *placed);

/* A class for each stack, whose i-th item is its first i layers. */
typedef struct {
    knapsack_class *classes;
    uint32_t *bases;
    size_t count;
} stacks;

/* For the `why_unfit` of a planner that uses them. */
const char *stacks_why_unfit(const world *setting);
/* False when memory ran out. Clearing is safe either way. */
bool stacks_init(stacks *self, const world *setting);
void stacks_clear(stacks *self);
/* Takes away all values. The layers that `node` holds weigh nothing, unless it is ORIGIN. */
void stacks_reset(stacks *self, const placement *placed, int node);
/* Adds what each item would save an edge's viewers, against the origin. Equations 15, 24 and 27. */
void stacks_add_savings(stacks *self, const placement_problem *problem, const placement *placed, int edge);
/* Fills what is left of an edge's room for its own viewers: the paper's problem P_n. False without memory. */
bool stacks_fill_edge(stacks *self, const placement_problem *problem, int edge, double epsilon,
                      placement *result);
