/* LRU on the BIG cache: every request brings its object to the head of the edge. */
#include "policies/reference/big.h"
#include "policies/reference/reference.h"

static void *big_lru_create(const world *setting, movement *moved)
{
    return big_create(setting, moved, CURVE_RECENCY, 0);
}

static int big_lru_serve(void *state, size_t index)
{
    big_cache *self = state;
    const world_request *request = &self->setting->requests[index];
    int source = big_find(self, request);
    big_put_first(self, &self->lanes[request->node], 0, request->object);
    return source;
}

const reference_scheme big_lru_scheme = {"big-lru", big_lru_create, big_lru_serve, big_destroy};
