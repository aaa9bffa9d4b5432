/* Divides each node among the BIG caches that pass through it. */
#pragma once

#include "policies/reference/curves.h"

/* By the node whose viewers it serves, then by tier from that node up. */
typedef struct {
    uint64_t pieces[MAX_NODES][MAX_TIERS];
} allotted;

/* Follows the world's settings. The optimal allotment is the best for a scheme whose hits follow `kind`.
 * False when memory ran out. */
bool allot(const world *setting, curve_kind kind, allotted *result);
