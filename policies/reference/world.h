/* What a scheme is run on: a network of nodes, numbered objects and, where it is known, every request. */
#pragma once

#include "policies/reference/network.h"
#include "policies/reward.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* In place of a node's number. */
enum { ORIGIN = -1 };
enum { MAX_TIERS = 16, MAX_RUNGS = 16 };

typedef enum { ALLOTMENT_EQUAL, ALLOTMENT_HEURISTIC, ALLOTMENT_OPTIMAL } allotment;

typedef struct {
    int parent; /* an earlier node, or ORIGIN. Requests follow it only in a tree */
    uint64_t capacity;
    bool has_viewers;
} world_node;

typedef struct {
    uint32_t title, position, bandwidth;
    uint8_t origin;    /* that has it */
    uint8_t partition; /* of policy.h */
    uint8_t rung;      /* in the world's ladder */
    uint8_t layer;     /* above 0, it is of no use without the object numbered before it */
    bool media;        /* `position` and `bandwidth` hold */
    bool segment;      /* media that is video, so `rung` holds too */
} world_object;

typedef struct {
    double seconds;
    uint32_t object;
    int node; /* where the viewer asks */
} world_request;

typedef struct {
    unsigned allotment;      /* of the enum above */
    double copy_probability; /* lcp */
    uint64_t khit_requests, khit_window;
    double eta;            /* of the cache reward */
    double solver_seconds; /* for all the integer programs of one run */
    double solver_tolerance, knapsack_epsilon;
} scheme_settings;

typedef struct {
    const world_node *nodes;
    int node_count;
    const network *links;
    bool is_tree;   /* there is one origin, and the route to it follows the parents */
    bool streaming; /* a node passes a body on while it arrives, and not only once it has all of it */
    bool layered;   /* some of the video is */
    uint32_t bitrates[MAX_RUNGS];
    unsigned rung_count;
    double segment_seconds;
    const uint32_t *sizes; /* of each object's body */
    uint32_t object_count; /* the rungs of one segment have consecutive numbers, rising */
    uint32_t title_count;
    uint32_t overhead;             /* room that an object takes beyond its body */
    const world_request *requests; /* NULL where they depend on how viewers are served */
    size_t request_count;
    /* The requests a second that a node's own viewers make for an object, in the long run. */
    double (*expected_rate)(const void *context, int node, uint32_t object);
    world_object (*describe)(const void *context, uint32_t object);
    const void *context;
    scheme_settings settings;
    uint64_t seed;
} world;

/* What a scheme does besides answering. An object that leaves a node for one below it is not evicted. */
typedef struct {
    uint64_t insertions, evictions;
    uint64_t uploaded_bytes; /* once for each link crossed */
    uint64_t report_bytes;
} movement;

static inline uint64_t world_room_for(const world *self, uint32_t object)
{
    return (uint64_t)self->sizes[object] + self->overhead;
}

static inline world_object world_describe(const world *self, uint32_t object)
{
    return self->describe(self->context, object);
}

/* The vertex of the origin that has the object. */
static inline int world_origin_of(const world *self, uint32_t object)
{
    return origin_vertex(world_describe(self, object).origin);
}

/* Turns a scheme's answer, a node or ORIGIN, into a vertex. */
static inline int world_source_vertex(const world *self, uint32_t object, int source)
{
    return source == ORIGIN ? world_origin_of(self, object) : source;
}

/* The cache reward of a hit at a node that delivers `rate` bit/s to the viewer. Only video earns any. */
static inline double world_hit_reward(const world *self, uint32_t object, double rate)
{
    world_object hit = world_describe(self, object);
    ladder rungs = {self->bitrates, self->rung_count};
    return hit.segment ? reward_of_hit(rungs, hit.rung, msb_of_rate(rungs, rate), self->settings.eta) : 0;
}

/* The next node on the way to an origin, or ORIGIN. */
static inline int world_above(const world *self, int node, int origin)
{
    int next = network_next(self->links, node, origin_vertex(origin));
    return next < MAX_NODES ? next : ORIGIN;
}

/* Lists the nodes from `node` up to the last before the origin. Returns how many. */
static inline int world_path(const world *self, int node, int origin, int path[MAX_TIERS])
{
    int length = 0;
    for (; node != ORIGIN; node = world_above(self, node, origin))
        path[length++] = node;
    return length;
}
