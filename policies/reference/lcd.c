/* Leave copy down: LRU at every node, but only the node just below the hit keeps a copy. */
#include "policies/reference/independent.h"
#include "policies/reference/reference.h"

static int lcd_serve(void *state, const world_request *request)
{
    independent *self = state;
    int missed[MAX_TIERS];
    int miss_count = 0;
    int source = independent_lru_find(self, request, missed, &miss_count);
    /* A node too small for the object would otherwise keep it from every node below. */
    uint64_t room = world_room_for(self->setting, request->object);
    while (miss_count > 0 && self->setting->nodes[missed[miss_count - 1]].capacity < room)
        miss_count--;
    if (miss_count > 0)
        independent_lru_store(self, missed[miss_count - 1], request->object);
    return source;
}

const reference_scheme lcd_scheme = {
    .name = "lcd",
    .create = independent_create,
    .serve = lcd_serve,
    .holds = independent_holds,
    .destroy = independent_destroy,
};
