/* Leave copy probabilistically: LRU at every node, and each node that missed keeps a copy by chance. */
#include "policies/mix.h"
#include "policies/reference/independent.h"
#include "policies/reference/reference.h"

enum { CHANCES = 1 << 30 };

static int lcp_serve(void *state, const world_request *request)
{
    independent *self = state;
    int missed[MAX_TIERS];
    int miss_count = 0;
    int source = independent_lru_find(self, request, missed, &miss_count);
    for (int i = 0; i < miss_count; i++)
        if (random_below(&self->random, CHANCES) < self->setting->settings.copy_probability * CHANCES)
            independent_lru_store(self, missed[i], request->object);
    return source;
}

const reference_scheme lcp_scheme = {
    .name = "lcp",
    .create = independent_create,
    .serve = lcp_serve,
    .holds = independent_holds,
    .destroy = independent_destroy,
};
