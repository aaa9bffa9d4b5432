/* dCLIMB as published: a request moves its object one place ahead in the BIG cache. A newcomer starts at the
 * tail of the temporary cache, which comes after the last tier and holds only names. */
#include "policies/reference/big.h"
#include "policies/reference/reference.h"

/* The paper gives the temporary cache no size. Here it is as large as the lane's largest piece. */
static void *dclimb_create(const world *setting, movement *moved)
{
    big_cache *self = big_create(setting, moved, CURVE_POPULARITY, 0);
    for (int node = 0; self && node < setting->node_count; node++) {
        lane *own = &self->lanes[node];
        for (int tier = 0; tier < own->tiers; tier++)
            if (own->capacities[tier] > own->capacities[own->tiers])
                own->capacities[own->tiers] = own->capacities[tier];
    }
    return self;
}

/* At the end of the queue, which lies in one of the tiers until they have filled. */
static void append(big_cache *self, lane *own, uint32_t object)
{
    int piece = own->tiers - 1;
    while (piece > 0 && own->pieces.bytes[piece] == 0)
        piece--;
    while (piece < own->tiers && !big_has_room(own, piece, object))
        piece++;
    if (own->capacities[piece] >= world_room_for(self->setting, object))
        big_put_last(self, own, piece, object);
}

static void climb(big_cache *self, lane *own, int piece, uint32_t object)
{
    uint32_t ahead = own->pieces.links[object].ahead;
    if (ahead != NO_OBJECT) {
        queues_put_before(&own->pieces, piece, object, ahead);
        return;
    }
    while (--piece >= 0) {
        if (own->capacities[piece] >= world_room_for(self->setting, object)) {
            big_put_last(self, own, piece, object);
            return;
        }
    }
}

static int dclimb_serve(void *state, const world_request *request)
{
    big_cache *self = state;
    lane *own = &self->lanes[request->node];
    int source = big_find(self, request);
    int piece = queues_holding(&own->pieces, request->object);
    if (piece == NO_QUEUE)
        append(self, own, request->object);
    else
        climb(self, own, piece, request->object);
    return source;
}

const reference_scheme dclimb_classic_scheme = {
    .name = "dclimb-classic",
    .create = dclimb_create,
    .serve = dclimb_serve,
    .holds = big_holds,
    .destroy = big_destroy,
    .needs_tree = true,
};
