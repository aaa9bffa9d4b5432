/* Static caching: knows each object's true popularity, and fills the BIG cache once, most popular lowest. */
#include "policies/reference/big.h"
#include "policies/reference/reference.h"

#include <stdlib.h>

static bool fill_lane(big_cache *self, int node)
{
    lane *own = &self->lanes[node];
    curve ranked = curve_of(self->setting, node, CURVE_POPULARITY);
    if (!ranked.steps)
        return false;
    for (size_t i = 0; i < ranked.count; i++) {
        int piece = 0;
        while (piece < own->tiers && !big_has_room(own, piece, ranked.steps[i].object))
            piece++;
        if (piece < own->tiers)
            big_put_last(self, own, piece, ranked.steps[i].object);
    }
    free(ranked.steps);
    return true;
}

static void *static_create(const world *setting, movement *moved)
{
    big_cache *self = big_create(setting, moved, CURVE_POPULARITY, 0);
    for (int node = 0; self && node < setting->node_count; node++) {
        if (setting->nodes[node].has_viewers && !fill_lane(self, node)) {
            big_destroy(self);
            return NULL;
        }
    }
    return self;
}

static int static_serve(void *state, const world_request *request)
{
    const big_cache *self = state;
    return big_find(self, request);
}

const reference_scheme static_scheme = {
    .name = "static",
    .create = static_create,
    .serve = static_serve,
    .holds = big_holds,
    .destroy = big_destroy,
    .needs_tree = true,
    .needs_future = true,
};
