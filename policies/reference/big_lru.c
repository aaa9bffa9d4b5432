/* LRU on the BIG cache: every request brings its object to the head of the edge. */
#include "policies/reference/big.h"
#include "policies/reference/reference.h"

static void *big_lru_create(const world *setting, movement *moved)
{
    return big_create(setting, moved, CURVE_RECENCY, 0);
}

static int big_lru_serve(void *state, const world_request *request)
{
    big_cache *self = state;
    int source = big_find(self, request);
    big_put_first(self, &self->lanes[request->node], 0, request->object);
    return source;
}

const reference_scheme big_lru_scheme = {
    .name = "big-lru",
    .create = big_lru_create,
    .serve = big_lru_serve,
    .holds = big_holds,
    .destroy = big_destroy,
    .needs_tree = true,
};
