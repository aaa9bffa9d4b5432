#include "policies/reference/big.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

static bool create_lanes(big_cache *self, curve_kind kind)
{
    allotted shares;
    if (!allot(self->setting, kind, &shares))
        return false;
    for (int node = 0; node < self->setting->node_count; node++) {
        if (!self->setting->nodes[node].has_viewers)
            continue;
        lane *own = &self->lanes[node];
        own->tiers = world_path(self->setting, node, 0, own->path);
        memcpy(own->capacities, shares.pieces[node], sizeof shares.pieces[node]);
        if (!queues_init(&own->pieces, self->setting))
            return false;
    }
    return true;
}

big_cache *big_create(const world *setting, movement *moved, curve_kind kind, size_t extra_bytes)
{
    big_cache *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    self->setting = setting;
    self->moved = moved;
    self->copies = calloc((size_t)setting->node_count * setting->object_count, sizeof *self->copies);
    self->extra = extra_bytes ? calloc(1, extra_bytes) : NULL;
    if (self->copies && (self->extra || !extra_bytes) && create_lanes(self, kind))
        return self;
    big_destroy(self);
    return NULL;
}

void big_destroy(void *state)
{
    big_cache *self = state;
    for (int i = 0; i < self->setting->node_count; i++)
        queues_clear(&self->lanes[i].pieces);
    free(self->copies);
    free(self->extra);
    free(self);
}

static uint16_t *copies_at(const big_cache *self, int node, uint32_t object)
{
    return &self->copies[(size_t)node * self->setting->object_count + object];
}

bool big_holds(const void *state, int node, uint32_t object)
{
    return *copies_at(state, node, object) > 0;
}

int big_find(const big_cache *self, const world_request *request)
{
    int node = request->node;
    while (node != ORIGIN && !big_holds(self, node, request->object))
        node = self->setting->nodes[node].parent;
    return node;
}

bool big_has_room(const lane *own, int piece, uint32_t object)
{
    return own->pieces.bytes[piece] + world_room_for(own->pieces.setting, object) <= own->capacities[piece];
}

void big_record_move(big_cache *self, const lane *own, uint32_t object, int from, int to)
{
    if (from == to)
        return;
    if (to < own->tiers && (*copies_at(self, own->path[to], object))++ == 0) {
        self->moved->insertions++;
        if (to > from)
            self->moved->uploaded_bytes += (uint64_t)self->setting->sizes[object] * (uint64_t)(to - from);
    }
    assert(from >= own->tiers || *copies_at(self, own->path[from], object) > 0);
    if (from < own->tiers && --*copies_at(self, own->path[from], object) == 0 && to > from)
        self->moved->evictions++;
}

void big_put_first(big_cache *self, lane *own, int piece, uint32_t object)
{
    while (piece <= own->tiers && own->capacities[piece] < world_room_for(self->setting, object))
        piece++;
    int from = queues_remove(&own->pieces, object);
    if (piece > own->tiers) {
        big_record_move(self, own, object, from, NO_QUEUE);
        return;
    }
    queues_put_first(&own->pieces, piece, object);
    big_record_move(self, own, object, from, piece);
    while (own->pieces.bytes[piece] > own->capacities[piece])
        big_put_first(self, own, piece + 1, own->pieces.tail[piece]);
}

void big_put_last(big_cache *self, lane *own, int piece, uint32_t object)
{
    big_record_move(self, own, object, queues_remove(&own->pieces, object), piece);
    while (!big_has_room(own, piece, object))
        big_put_first(self, own, piece + 1, own->pieces.tail[piece]);
    queues_put_before(&own->pieces, piece, object, NO_OBJECT);
}
