/* S3-FIFO at every node (Yang et al., "FIFO Queues Are All You Need for Cache Eviction"). A new object waits
 * in a small queue, and reaches the main one if it is hit there, or asked for again while remembered. */
#include "policies/reference/independent.h"
#include "policies/reference/reference.h"

#include <stdlib.h>

enum { SMALL, MAIN, GHOST };
enum { SMALL_DIVISOR = 10, HITS_TO_REACH_MAIN = 1, MAX_HITS = 3 };

typedef struct {
    independent *base;
    uint8_t hits[]; /* by node, then object */
} s3fifo;

static void *s3fifo_create(const world *setting, movement *moved)
{
    s3fifo *self = calloc(1, sizeof *self + (size_t)setting->node_count * setting->object_count);
    if (self && (self->base = independent_create(setting, moved)))
        return self;
    free(self);
    return NULL;
}

static void s3fifo_destroy(void *state)
{
    independent_destroy(((s3fifo *)state)->base);
    free(state);
}

/* Looks at the oldest object of one queue. True if that evicted it. */
static bool examine_oldest(queues *resident, uint8_t *hits, uint64_t capacity)
{
    uint64_t small_capacity = capacity / SMALL_DIVISOR;
    if (resident->bytes[SMALL] > small_capacity || resident->bytes[MAIN] == 0) {
        uint32_t oldest = resident->tail[SMALL];
        bool proven = hits[oldest] >= HITS_TO_REACH_MAIN;
        hits[oldest] = 0;
        queues_put_first(resident, proven ? MAIN : GHOST, oldest);
        while (resident->bytes[GHOST] > capacity - small_capacity)
            queues_remove(resident, resident->tail[GHOST]);
        return !proven;
    }
    uint32_t oldest = resident->tail[MAIN];
    if (hits[oldest] == 0) {
        queues_remove(resident, oldest);
        return true;
    }
    hits[oldest]--;
    queues_put_first(resident, MAIN, oldest);
    return false;
}

static bool s3fifo_holds(const void *state, int node, uint32_t object)
{
    int queue = queues_holding(&((const s3fifo *)state)->base->nodes[node], object);
    return queue == SMALL || queue == MAIN;
}

static int s3fifo_serve(void *state, const world_request *request)
{
    s3fifo *self = state;
    const world *setting = self->base->setting;
    uint32_t object = request->object;
    uint64_t room = world_room_for(setting, object);
    int origin = world_describe(setting, object).origin;
    for (int node = request->node; node != ORIGIN; node = world_above(setting, node, origin)) {
        queues *resident = &self->base->nodes[node];
        uint8_t *hits = &self->hits[(size_t)node * setting->object_count];
        int queue = queues_holding(resident, object);
        if (s3fifo_holds(self, node, object)) {
            hits[object] += hits[object] < MAX_HITS;
            return node;
        }
        uint64_t capacity = setting->nodes[node].capacity;
        if (room > capacity)
            continue;
        while (resident->bytes[SMALL] + resident->bytes[MAIN] + room > capacity)
            self->base->moved->evictions += examine_oldest(resident, hits, capacity);
        queues_put_first(resident, queue == GHOST ? MAIN : SMALL, object);
        self->base->moved->insertions++;
    }
    return ORIGIN;
}

const reference_scheme s3fifo_scheme = {
    .name = "s3fifo",
    .create = s3fifo_create,
    .serve = s3fifo_serve,
    .holds = s3fifo_holds,
    .destroy = s3fifo_destroy,
};
