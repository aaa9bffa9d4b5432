#include "policies/reference/allotment.h"

#include <stdlib.h>

/* A BIG cache that passes through the node being divided. */
typedef struct {
    uint64_t *piece;
    curve *wanted;
} claim;

static size_t claims_on(const world *setting, int node, curve *wanted, allotted *result, claim *claims)
{
    size_t count = 0;
    for (int edge = 0; edge < setting->node_count; edge++) {
        int path[MAX_TIERS];
        int length = setting->nodes[edge].has_viewers ? world_path(setting, edge, 0, path) : 0;
        for (int tier = 0; tier < length; tier++)
            if (path[tier] == node)
                claims[count++] = (claim){&result->pieces[edge][tier], &wanted[edge]};
    }
    return count;
}

/* Gives room to whoever gains most from it, using up the front of their curves. Returns what nobody wants. */
static uint64_t give_by_gain(const claim *claims, size_t count, uint64_t room)
{
    while (room > 0) {
        const claim *best = NULL;
        for (const claim *next = claims; next < claims + count; next++)
            if (next->wanted->count > 0 && (!best || next->wanted->steps->gain > best->wanted->steps->gain))
                best = next;
        if (!best)
            break;
        curve_step *step = best->wanted->steps;
        uint64_t given = step->room < room ? step->room : room;
        *best->piece += given;
        room -= given;
        step->room -= given;
        if (step->room == 0) {
            best->wanted->steps++;
            best->wanted->count--;
        }
    }
    return room;
}

/* The curves are concave, and the caches that share a node also share every node above it. So being greedy
 * from the edges upward gives the greatest sum of gains, with no need for the paper's primal-dual iteration.
 * The heuristic is the same procedure on popularity alone, and the equal allotment on empty curves. */
bool allot(const world *setting, curve_kind kind, allotted *result)
{
    allotment method = setting->settings.allotment;
    curve owned[MAX_NODES] = {0};
    curve wanted[MAX_NODES] = {0};
    bool complete = true;
    for (int i = 0; complete && method != ALLOTMENT_EQUAL && i < setting->node_count; i++) {
        if (setting->nodes[i].has_viewers) {
            wanted[i] = owned[i] =
                curve_of(setting, i, method == ALLOTMENT_OPTIMAL ? kind : CURVE_POPULARITY);
            complete = owned[i].steps != NULL;
        }
    }
    *result = (allotted){0};
    for (int node = setting->node_count - 1; complete && node >= 0; node--) {
        claim claims[MAX_NODES];
        size_t count = claims_on(setting, node, wanted, result, claims);
        uint64_t rest = give_by_gain(claims, count, setting->nodes[node].capacity);
        for (size_t i = 0; i < count; i++)
            *claims[i].piece += rest / count + (i < rest % count);
    }
    for (int i = 0; i < setting->node_count; i++)
        free(owned[i].steps);
    return complete;
}
