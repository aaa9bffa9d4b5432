/* Where a fetch goes next. A request carries the set of nodes that it has visited, and a dead end sends that
 * set back, so the nodes together run a depth-first search: it finds the origin if any path leads there, and
 * enters no node twice. Pure functions. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { MAX_PEERS = 128, MAX_VISITED = 128 };

typedef struct {
    size_t count;
    uint64_t ids[MAX_VISITED];
} node_set;

bool node_set_has(const node_set *self, uint64_t id);
/* Does nothing when it is full, or for 0. */
void node_set_add(node_set *self, uint64_t id);
void node_set_merge(node_set *self, const node_set *other);

/* The values of these two are sent to peers. */
typedef enum { RELATION_PARENT, RELATION_SIBLING, RELATION_CHILD } relation;
typedef enum {
    HOP_UP,      /* an ordinary miss, which counts as demand and may join a fill */
    HOP_DETOUR,  /* a way round a failure; joining a fill could make two nodes wait for each other */
    HOP_PEEK,    /* answered from the store or not at all */
    HOP_PREFETCH /* like HOP_UP, but no demand; routing does not tell them apart */
} hop_kind;

const char *relation_name(relation kind);

typedef enum {
    HEALTH_UP,
    HEALTH_REFUSING, /* fails at once, so it costs little to try when all else has failed */
    HEALTH_SILENT    /* fails only by a timeout */
} health;

typedef struct {
    uint64_t id;   /* 0 when unknown */
    uint64_t ring; /* its place in the hashing of keys */
    relation relation;
    health health;
    bool usable, cooperating;
    bool in_cycle;
    bool worth_a_peek;
} route_peer;

/* Start from {0}, then fill in the first three. */
typedef struct {
    uint64_t object;
    node_set visited; /* this node included */
    bool detouring;   /* the request came here as a detour */
    bool peeked, origin_tried;
    bool tried[MAX_PEERS]; /* a failed link says nothing about the node behind it */
} route_search;

enum { ROUTE_ORIGIN = -1, ROUTE_NONE = -2 };

/* The index of the next peer to ask, or ROUTE_ORIGIN, or ROUTE_NONE. A doubtful origin is tried last. */
int route_next(route_search *search, const route_peer *peers, size_t count, bool origin_doubtful,
               hop_kind *purpose);

/* Rendezvous hashing (Thaler and Ravishankar): an object belongs to the parent with the highest score. */
uint64_t route_score(uint64_t ring, uint64_t object);
