/* k-hit on the BIG cache: an object goes to the head of the edge on its k-th request within a window of
 * requests. Any other hit only refreshes it in the tier where it is. */
#include "policies/reference/big.h"
#include "policies/reference/reference.h"

typedef struct {
    uint32_t requests;
    uint32_t opened; /* the node's request count at the first of them */
} window;

typedef struct {
    uint32_t requests[MAX_NODES];
    window windows[]; /* by node, then object */
} khit;

static void *big_khit_create(const world *setting, movement *moved)
{
    size_t windows = (size_t)setting->node_count * setting->object_count;
    return big_create(setting, moved, CURVE_POPULARITY, sizeof(khit) + windows * sizeof(window));
}

static bool completes_window(big_cache *self, const world_request *request)
{
    khit *counts = self->extra;
    window *own = &counts->windows[(size_t)request->node * self->setting->object_count + request->object];
    uint32_t now = counts->requests[request->node]++;
    if (own->requests == 0 || now - own->opened >= self->setting->settings.khit_window)
        *own = (window){.opened = now};
    if (++own->requests < self->setting->settings.khit_requests)
        return false;
    own->requests = 0;
    return true;
}

static int big_khit_serve(void *state, const world_request *request)
{
    big_cache *self = state;
    lane *own = &self->lanes[request->node];
    int source = big_find(self, request);
    int piece = completes_window(self, request) ? 0 : queues_holding(&own->pieces, request->object);
    if (piece != NO_QUEUE)
        big_put_first(self, own, piece, request->object);
    return source;
}

const reference_scheme big_khit_scheme = {
    .name = "big-khit",
    .create = big_khit_create,
    .serve = big_khit_serve,
    .holds = big_holds,
    .destroy = big_destroy,
    .needs_tree = true,
};
