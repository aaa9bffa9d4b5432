/* What a scheme is run on: a tree of nodes, numbered objects and every request, the future ones too. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* In place of a node's number. */
enum { ORIGIN = -1 };
enum { MOST_NODES = 256, MOST_TIERS = 16 };

typedef enum { ALLOTMENT_EQUAL, ALLOTMENT_HEURISTIC, ALLOTMENT_OPTIMAL } allotment;

typedef struct {
    int parent; /* an earlier node, or ORIGIN */
    uint64_t capacity;
    bool has_viewers;
} world_node;

typedef struct {
    double seconds;
    uint32_t object;
    int node; /* where the viewer asks */
} world_request;

typedef struct {
    unsigned allotment;      /* of the enum above */
    double copy_probability; /* lcp */
    uint64_t khit_requests, khit_window;
} scheme_settings;

typedef struct {
    const world_node *nodes;
    int node_count;
    const uint32_t *sizes; /* of each object's body */
    uint32_t object_count;
    uint32_t overhead; /* room that an object takes beyond its body */
    const world_request *requests;
    size_t request_count;
    /* The requests a second that a node's own viewers make for an object, in the long run. */
    double (*expected_rate)(const void *context, int node, uint32_t object);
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

/* Lists the nodes from `node` up to the last before the origin. Returns how many. */
static inline int world_path(const world *self, int node, int path[MOST_TIERS])
{
    int length = 0;
    for (; node != ORIGIN; node = self->nodes[node].parent)
        path[length++] = node;
    return length;
}
