/* The BIG cache (Ramadan, "Enhancing the Performance of Mobile Video Streaming Ecosystems", chapter 3). Each
 * node with viewers has a lane: one queue through its pieces of the nodes on its path, a piece a tier. A node
 * keeps one copy of an object however many lanes have it there, and serves it to all of them. */
#pragma once

#include "policies/reference/allotment.h"
#include "policies/reference/queues.h"

typedef struct {
    int path[MAX_TIERS];
    int tiers; /* 0 for a node without viewers */
    /* The piece after the last tier only remembers names. It has no room unless a scheme gives it some. */
    uint64_t capacities[MAX_TIERS + 1];
    queues pieces;
} lane;

typedef struct {
    const world *setting;
    movement *moved;
    uint16_t *copies; /* by node, then object: the lanes that have it there */
    void *extra;      /* the scheme's own, zeroed */
    lane lanes[MAX_NODES];
} big_cache;

/* NULL when memory ran out. */
big_cache *big_create(const world *setting, movement *moved, curve_kind kind, size_t extra_bytes);
void big_destroy(void *state);

bool big_holds(const void *state, int node, uint32_t object);
/* The lowest node on the request's path that has its object, or ORIGIN. */
int big_find(const big_cache *self, const world_request *request);
bool big_has_room(const lane *own, int piece, uint32_t object);

/* Accounts for a change of piece that was made in the lane's queues. Either piece may be NO_QUEUE. */
void big_record_move(big_cache *self, const lane *own, uint32_t object, int from, int to);
/* Puts the object at the head of a piece, or of the next that is large enough. What overflows a piece goes
 * to the head of the next. */
void big_put_first(big_cache *self, lane *own, int piece, uint32_t object);
/* Puts it at the tail of a piece that is large enough, after making room in the same way. */
void big_put_last(big_cache *self, lane *own, int piece, uint32_t object);
