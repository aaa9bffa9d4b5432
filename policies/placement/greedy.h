/* Fills a placement one copy at a time, always with the copy that gains most. */
#pragma once

#include "policies/placement/placement.h"

typedef struct {
    /* Of adding this copy to the placement as it stands. Nothing is added for a gain of 0 or less. */
    double (*gain)(const void *context, int node, uint32_t object);
    const void *context;
    bool per_byte;
} greedy_rule;

/* A new copy may raise the gain only of the same segment's other layers, and of its own other copies. False
 * when memory ran out. */
bool greedy_fill(placement *result, greedy_rule rule);
