/* ProbCache (Psaras, Chai and Pavlou, "Probabilistic In-Network Caching for Information-Centric Networks").
 * LRU at every node. A node keeps a copy more readily the nearer it is to the viewer, and the more room the
 * rest of the way down has. */
#include "policies/mix.h"
#include "policies/reference/independent.h"
#include "policies/reference/reference.h"

enum { CHANCES = 1 << 30 };

/* The paper's target time window, in multiples of the time that a node keeps an object. */
static const double target_window = 10;

static int probcache_serve(void *state, const world_request *request)
{
    independent *self = state;
    int missed[MAX_TIERS];
    int miss_count = 0;
    int source = independent_lru_find(self, request, missed, &miss_count);
    double room_from_here_down = 0;
    for (int i = 0; i < miss_count; i++) {
        double room = (double)self->setting->nodes[missed[i]].capacity;
        room_from_here_down += room;
        double nearness = (double)(miss_count - i) / miss_count;
        if (random_below(&self->random, CHANCES) * target_window * room <
            room_from_here_down * nearness * CHANCES)
            independent_lru_store(self, missed[i], request->object);
    }
    return source;
}

const reference_scheme probcache_scheme = {
    .name = "probcache",
    .create = independent_create,
    .serve = probcache_serve,
    .holds = independent_holds,
    .destroy = independent_destroy,
};
