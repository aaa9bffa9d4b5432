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

int independent_lru_find(independent *self, const world_request *request, int missed[MOST_TIERS],
                         int *miss_count)
{
    *miss_count = 0;
    for (int node = request->node; node != ORIGIN; node = self->setting->nodes[node].parent) {
        if (queues_holding(&self->nodes[node], request->object) == RECENCY) {
            queues_put_first(&self->nodes[node], RECENCY, request->object);
            return node;
        }
        missed[(*miss_count)++] = node;
    }
    return ORIGIN;
}

void independent_lru_store(independent *self, int node, uint32_t object)
{
    queues *held = &self->nodes[node];
    uint64_t capacity = self->setting->nodes[node].capacity;
    if (world_room_for(self->setting, object) > capacity)
        return;
    queues_put_first(held, RECENCY, object);
    self->moved->insertions++;
    for (; held->bytes[RECENCY] > capacity; self->moved->evictions++)
        queues_remove(held, held->tail[RECENCY]);
}
