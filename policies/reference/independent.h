/* For schemes whose nodes each keep their own queues, and never pass a victim on. */
#pragma once

#include "policies/reference/queues.h"

typedef struct {
    const world *setting;
    movement *moved;
    uint64_t random;
    queues nodes[MAX_NODES];
} independent;

void *independent_create(const world *setting, movement *moved);
void independent_destroy(void *state);
bool independent_holds(const void *state, int node, uint32_t object);

/* LRU at each node. Climbs from the viewer's node to the first that has the object, and returns it, or
 * ORIGIN. The nodes that missed are listed, lowest first. */
int independent_lru_find(independent *self, const world_request *request, int missed[MAX_TIERS],
                         int *miss_count);
void independent_lru_refresh(independent *self, int node, uint32_t object);
void independent_lru_store(independent *self, int node, uint32_t object);
