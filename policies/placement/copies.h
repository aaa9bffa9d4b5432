/* The part that the placement programs share: a binary variable for each copy, and each node's capacity. */
#pragma once

#include "policies/placement/placement.h"
#include "policies/placement/program.h"

typedef struct {
    program *model;
    placement *result; /* the start, until it is the solution */
    int *variables;    /* by node, then object; 0 before it is made, and then its number plus one */
} copies;

/* For a planner's `why_unfit`. */
const char *copies_why_unfit(const world *setting);

/* False when memory ran out. Clearing is safe either way. */
bool copies_init(copies *self, placement *result);
void copies_clear(copies *self);

/* Made on first use. A copy without a variable is not in the solution. */
int copies_variable(copies *self, int node, uint32_t object);
/* Adds the capacities, solves, and writes the placement with its gap. False when memory ran out. */
bool copies_solve(copies *self, double seconds);
