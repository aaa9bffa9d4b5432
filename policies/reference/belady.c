/* Belady's rule on the BIG cache: knows the future, and each piece passes on the object that is wanted last,
 * which may be the one just fetched. Optimal on a line of nodes with objects of one size. */
#include "policies/reference/big.h"
#include "policies/reference/reference.h"

#include <stdlib.h>

#define NEVER UINT32_MAX

typedef struct {
    uint32_t next_request;
    uint32_t place; /* in its piece's heap */
} next_use;

/* A piece's objects, with the one wanted last on top. */
typedef struct {
    uint32_t *objects;
    uint32_t count;
} heap;

typedef struct {
    next_use *next_uses; /* by object */
    heap heaps[MAX_TIERS];
} lane_future;

typedef struct {
    lane_future lanes[MAX_NODES];
    uint32_t following[]; /* for each request, the next for the same object at the same node */
} belady;

static uint32_t wanted_at(const lane_future *known, const heap *resident, uint32_t place)
{
    return known->next_uses[resident->objects[place]].next_request;
}

static void heap_set(lane_future *known, heap *resident, uint32_t place, uint32_t object)
{
    resident->objects[place] = object;
    known->next_uses[object].place = place;
}

/* Puts the object in order, starting from a vacant place. */
static void heap_fill(lane_future *known, heap *resident, uint32_t place, uint32_t object)
{
    uint32_t wanted = known->next_uses[object].next_request;
    for (; place > 0 && wanted_at(known, resident, (place - 1) / 2) < wanted; place = (place - 1) / 2)
        heap_set(known, resident, place, resident->objects[(place - 1) / 2]);
    for (uint32_t child = 2 * place + 1; child < resident->count; place = child, child = 2 * place + 1) {
        child += child + 1 < resident->count &&
                 wanted_at(known, resident, child + 1) > wanted_at(known, resident, child);
        if (wanted_at(known, resident, child) <= wanted)
            break;
        heap_set(known, resident, place, resident->objects[child]);
    }
    heap_set(known, resident, place, object);
}

/* Returns the piece that it was in, or NO_QUEUE. */
static int take_out(lane *own, lane_future *known, uint32_t object)
{
    int piece = queues_remove(&own->pieces, object);
    if (piece != NO_QUEUE) {
        heap *resident = &known->heaps[piece];
        uint32_t last = resident->objects[--resident->count];
        if (last != object)
            heap_fill(known, resident, known->next_uses[object].place, last);
    }
    return piece;
}

/* Puts an object taken from piece `from` in the first piece from `piece` on where it deserves room. */
static void settle(big_cache *self, int node, uint32_t object, int from, int piece)
{
    lane *own = &self->lanes[node];
    lane_future *known = &((belady *)self->extra)->lanes[node];
    uint32_t wanted = known->next_uses[object].next_request;
    for (; wanted != NEVER && piece < own->tiers; piece++) {
        if (own->capacities[piece] < world_room_for(self->setting, object))
            continue;
        heap *resident = &known->heaps[piece];
        while (!big_has_room(own, piece, object) && wanted_at(known, resident, 0) > wanted) {
            uint32_t victim = resident->objects[0];
            settle(self, node, victim, take_out(own, known, victim), piece + 1);
        }
        if (big_has_room(own, piece, object)) {
            queues_put_first(&own->pieces, piece, object);
            heap_fill(known, resident, resident->count++, object);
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
    lane_future *known = &future->lanes[request->node];
    int source = big_find(self, request);
    int from = take_out(&self->lanes[request->node], known, request->object);
    known->next_uses[request->object].next_request = future->following[request - self->setting->requests];
    settle(self, request->node, request->object, from, 0);
    return source;
}

static void belady_destroy(void *state)
{
    big_cache *self = state;
    for (int node = 0; node < self->setting->node_count; node++) {
        lane_future *known = &((belady *)self->extra)->lanes[node];
        free(known->next_uses);
        for (int tier = 0; tier < MAX_TIERS; tier++)
            free(known->heaps[tier].objects);
    }
    big_destroy(self);
}

static bool lane_future_init(lane_future *known, int tiers, uint32_t object_count)
{
    if (!(known->next_uses = calloc(object_count, sizeof *known->next_uses)))
        return false;
    for (uint32_t i = 0; i < object_count; i++)
        known->next_uses[i].next_request = NEVER;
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
        if (tiers > 0 && !lane_future_init(&future->lanes[node], tiers, setting->object_count)) {
            belady_destroy(self);
            return NULL;
        }
    }
    for (size_t i = setting->request_count; i-- > 0;) {
        next_use *own = &future->lanes[setting->requests[i].node].next_uses[setting->requests[i].object];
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
