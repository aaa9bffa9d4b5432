#include "policies/reference/independent.h"

#include <stdlib.h>

enum { RECENCY };

void *independent_create(const world *setting, movement *moved)
{
    independent *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    self->setting = setting;
    self->moved = moved;
    self->random = setting->seed;
    for (int i = 0; i < setting->node_count; i++) {
        if (!queues_init(&self->nodes[i], setting)) {
            independent_destroy(self);
            return NULL;
        }
    }
    return self;
}

void independent_destroy(void *state)
{
    independent *self = state;
    for (int i = 0; i < self->setting->node_count; i++)
        queues_clear(&self->nodes[i]);
    free(self);
}

bool independent_holds(const void *state, int node, uint32_t object)
{
    return queues_holding(&((const independent *)state)->nodes[node], object) == RECENCY;
}

void independent_lru_refresh(independent *self, int node, uint32_t object)
{
    queues_put_first(&self->nodes[node], RECENCY, object);
}

int independent_lru_find(independent *self, const world_request *request, int missed[MAX_TIERS],
                         int *miss_count)
{
    *miss_count = 0;
    int origin = world_describe(self->setting, request->object).origin;
    for (int node = request->node; node != ORIGIN; node = world_above(self->setting, node, origin)) {
        if (independent_holds(self, node, request->object)) {
            independent_lru_refresh(self, node, request->object);
            return node;
        }
        missed[(*miss_count)++] = node;
    }
    return ORIGIN;
}

void independent_lru_store(independent *self, int node, uint32_t object)
{
    queues *resident = &self->nodes[node];
    uint64_t capacity = self->setting->nodes[node].capacity;
    if (world_room_for(self->setting, object) > capacity)
        return;
    queues_put_first(resident, RECENCY, object);
    self->moved->insertions++;
    for (; resident->bytes[RECENCY] > capacity; self->moved->evictions++)
        queues_remove(resident, resident->tail[RECENCY]);
}
