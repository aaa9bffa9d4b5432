/* A few ordered queues over a world's objects. An object is in at most one of them. */
#pragma once

#include "policies/reference/world.h"

enum { QUEUE_COUNT = MAX_TIERS + 1, NO_QUEUE = QUEUE_COUNT };
#define NO_OBJECT UINT32_MAX

typedef struct {
    uint32_t ahead, behind;
    uint8_t queue;
} queue_link;

typedef struct {
    const world *setting;
    queue_link *links; /* by object */
    uint32_t head[QUEUE_COUNT], tail[QUEUE_COUNT];
    uint64_t bytes[QUEUE_COUNT];
} queues;

/* False when memory ran out. Clearing is safe either way, and on all zeros. */
bool queues_init(queues *self, const world *setting);
void queues_clear(queues *self);

/* Returns the queue that it was in, or NO_QUEUE. */
int queues_remove(queues *self, uint32_t object);
/* Takes the object from wherever it is and puts it just ahead of `behind`; at the tail for NO_OBJECT. */
void queues_put_before(queues *self, int queue, uint32_t object, uint32_t behind);
void queues_put_first(queues *self, int queue, uint32_t object);

static inline int queues_holding(const queues *self, uint32_t object)
{
    return self->links[object].queue;
}
