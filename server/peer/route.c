#include "server/peer/route.h"

#include "policies/mix.h"

/* In order of preference. */
typedef enum {
    RANK_PEEK,
    RANK_PARENT,
    RANK_ORIGIN,
    RANK_DETOUR,
    RANK_DOWNWARD,
    RANK_LAST_HOPE,
    RANK_NEVER
} rank;

bool node_set_has(const node_set *self, uint64_t id)
{
    for (size_t i = 0; i < self->count; i++) {
        if (self->ids[i] == id)
            return true;
    }
    return false;
}

void node_set_add(node_set *self, uint64_t id)
{
    if (id && self->count < MAX_VISITED && !node_set_has(self, id))
        self->ids[self->count++] = id;
}

void node_set_merge(node_set *self, const node_set *other)
{
    for (size_t i = 0; i < other->count; i++)
        node_set_add(self, other->ids[i]);
}

const char *relation_name(relation kind)
{
    return kind == RELATION_PARENT ? "parent" : kind == RELATION_SIBLING ? "sibling" : "child";
}

uint64_t route_score(uint64_t ring, uint64_t object)
{
    return mix_pair(ring, object);
}

static bool leads_up(const route_peer *peer)
{
    return peer->relation == RELATION_PARENT && !peer->in_cycle;
}

static rank rank_of(const route_search *search, const route_peer *peer)
{
    /* A set that is full could not keep the search from looping. */
    if (!peer->usable || peer->health == HEALTH_SILENT || node_set_has(&search->visited, peer->id) ||
        search->visited.count == MAX_VISITED || (!leads_up(peer) && !peer->cooperating))
        return RANK_NEVER;
    if (peer->health == HEALTH_REFUSING)
        return RANK_LAST_HOPE;
    if (peer->worth_a_peek && !search->peeked)
        return RANK_PEEK;
    if (leads_up(peer))
        return RANK_PARENT;
    return peer->relation == RELATION_CHILD ? RANK_DOWNWARD : RANK_DETOUR;
}

int route_next(route_search *search, const route_peer *peers, size_t count, bool origin_doubtful,
               hop_kind *purpose)
{
    int best = ROUTE_NONE;
    rank best_rank = RANK_NEVER;
    uint64_t best_score = 0;
    for (size_t i = 0; i < count; i++) {
        rank place = search->tried[i] ? RANK_NEVER : rank_of(search, &peers[i]);
        uint64_t score = route_score(peers[i].ring, search->object);
        if (place < best_rank || (place == best_rank && place != RANK_NEVER && score > best_score)) {
            best = (int)i;
            best_rank = place;
            best_score = score;
        }
    }
    search->peeked = true;
    if (!search->origin_tried && (best == ROUTE_NONE || (best_rank > RANK_ORIGIN && !origin_doubtful))) {
        search->origin_tried = true;
        return ROUTE_ORIGIN;
    }
    if (best_rank == RANK_PEEK) {
        *purpose = HOP_PEEK;
    } else if (best >= 0) {
        search->tried[best] = true;
        *purpose = leads_up(&peers[best]) && !search->detouring ? HOP_UP : HOP_DETOUR;
    }
    return best;
}
