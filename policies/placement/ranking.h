/* RippleCache's ranking tables: for one path, each rung's requested objects, most requested first. */
#pragma once

#include "policies/placement/placement.h"

typedef struct {
    int nodes[MAX_TIERS]; /* from the edge up */
    int length;
    scored_object *entries; /* with their requests a second. What is not video counts as the lowest rung */
    size_t starts[MAX_RUNGS + 1]; /* of each rung's entries, and then of none */
} ranked_path;

typedef struct {
    ranked_path *paths; /* one for each node with viewers and each origin */
    size_t count;
} rankings;

/* False when memory ran out. Clearing is safe either way. */
bool rankings_init(rankings *self, const placement_problem *problem);
void rankings_clear(rankings *self);
