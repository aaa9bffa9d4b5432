/* Belady's rule on the BIG cache: knows the future, and each piece passes on the object that is wanted last,
 * which may be the one just fetched. Optimal on a line of nodes with objects of one size. */
#include "policies/reference/big.h"
#include "policies/reference/reference.h"

#include <stdlib.h>

#define NEVER UINT32_MAX

typedef struct {
    uint32_t next_request;
    uint32_t place; /* in its piece's heap */
} outlook;

/* A piece's objects, with the one wanted last on top. */
typedef struct {
    uint32_t *objects;
    uint32_t count;
} heap;

typedef struct {
    outlook *outlooks; /* by object */
    heap heaps[MAX_TIERS];
} foresight;

typedef struct {
    foresight lanes[MAX_NODES];
    uint32_t following[]; /* for each request, the next for the same object at the same node */
} belady;

static uint32_t wanted_at(const foresight *known, const heap *held, uint32_t place)
{
    return known->outlooks[held->objects[place]].next_request;
}

static void heap_set(foresight *known, heap *held, uint32_t place, uint32_t object)
{
    held->objects[place] = object;
    known->outlooks[object].place = place;
}

/* Puts the object in order, starting from a vacant place. */
static void heap_fill(foresight *known, heap *held, uint32_t place, uint32_t object)
{
    uint32_t wanted = known->outlooks[object].next_request;
    for (; place > 0 && wanted_at(known, held, (place - 1) / 2) < wanted; place = (place - 1) / 2)
        heap_set(known, held, place, held->objects[(place - 1) / 2]);
    for (uint32_t child = 2 * place + 1; child < held->count; place = child, child = 2 * place + 1) {
        child += child + 1 < held->count && wanted_at(known, held, child + 1) > wanted_at(known, held, child);
        if (wanted_at(known, held, child) <= wanted)
            break;
        heap_set(known, held, place, held->objects[child]);
    }
    heap_set(known, held, place, object);
}

/* Returns the piece that it was in, or NO_QUEUE. */
static int take_out(lane *own, foresight *known, uint32_t object)
{
    int piece = queues_remove(&own->pieces, object);
    if (piece != NO_QUEUE) {
        heap *held = &known->heaps[piece];
        uint32_t last = held->objects[--held->count];
        if (last != object)
            heap_fill(known, held, known->outlooks[object].place, last);
    }
    return piece;
}

/* Puts an object taken from piece `from` in the first piece from `piece` on where it deserves room. */
static void settle(big_cache *self, int node, uint32_t object, int from, int piece)
{
    lane *own = &self->lanes[node];
    foresight *known = &((belady *)self->extra)->lanes[node];
    uint32_t wanted = known->outlooks[object].next_request;
    for (; wanted != NEVER && piece < own->tiers; piece++) {
        if (own->capacities[piece] < world_room_for(self->setting, object))
            continue;
        heap *held = &known->heaps[piece];
        while (!big_has_room(own, piece, object) && wanted_at(known, held, 0) > wanted) {
            uint32_t victim = held->objects[0];
            settle(self, node, victim, take_out(own, known, victim), piece + 1);
        }
        if (big_has_room(own, piece, object)) {
            queues_put_first(&own->pieces, piece, object);
            heap_fill(known, held, held->count++, object);
            big_record_move(self, own, object, from, piece);
            return;
        }
    }
    big_record_move(self, own, object, from, NO_QUEUE);
}

static int belady_serve(void *state, const world_request *request)
{
    big_cache *self = state;
    belady *future = self->extra;
    foresight *known = &future->lanes[request->node];
    int source = big_find(self, request);
    int from = take_out(&self->lanes[request->node], known, request->object);
    known->outlooks[request->object].next_request = future->following[request - self->setting->requests];
    settle(self, request->node, request->object, from, 0);
    return source;
}

static void belady_destroy(void *state)
{
    big_cache *self = state;
    for (int node = 0; node < self->setting->node_count; node++) {
        foresight *known = &((belady *)self->extra)->lanes[node];
        free(known->outlooks);
        for (int tier = 0; tier < MAX_TIERS; tier++)
            free(known->heaps[tier].objects);
    }
    big_destroy(self);
}

static bool foresight_init(foresight *known, int tiers, uint32_t object_count)
{
    if (!(known->outlooks = calloc(object_count, sizeof *known->outlooks)))
        return false;
    for (uint32_t i = 0; i < object_count; i++)
        known->outlooks[i].next_request = NEVER;
    for (int tier = 0; tier < tiers; tier++)
        if (!(known->heaps[tier].objects = calloc(object_count, sizeof(uint32_t))))
            return false;
    return true;
}

static void *belady_create(const world *setting, movement *moved)
{
    big_cache *self =
        big_create(setting, moved, CURVE_RECENCY, sizeof(belady) + setting->request_count * sizeof(uint32_t));
    if (!self)
        return NULL;
    belady *future = self->extra;
    for (int node = 0; node < setting->node_count; node++) {
        int tiers = self->lanes[node].tiers;
        if (tiers > 0 && !foresight_init(&future->lanes[node], tiers, setting->object_count)) {
            belady_destroy(self);
            return NULL;
        }
    }
    for (size_t i = setting->request_count; i-- > 0;) {
        outlook *own = &future->lanes[setting->requests[i].node].outlooks[setting->requests[i].object];
        future->following[i] = own->next_request;
        own->next_request = (uint32_t)i;
    }
    return self;
}

const reference_scheme belady_scheme = {
    .name = "belady",
    .create = belady_create,
    .serve = belady_serve,
    .holds = big_holds,
    .destroy = belady_destroy,
    .needs_tree = true,
    .needs_future = true,
};
