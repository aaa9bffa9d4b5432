/* The links between nodes and origins, and the routes over them. */
#pragma once

#include <stdint.h>

/* A vertex is a node's number, or origin_vertex() of an origin's. */
enum { MAX_NODES = 256, MAX_ORIGINS = 8, MAX_VERTICES = MAX_NODES + MAX_ORIGINS, MAX_LINKS = 1024 };
enum { NO_LINK = -1 };

/* Each direction has the whole bandwidth. */
typedef struct {
    int ends[2];
    double bandwidth; /* bit/s */
    double delay_seconds;
} network_link;

typedef struct {
    network_link links[MAX_LINKS];
    int link_count, origin_count;
    int16_t first_links[MAX_VERTICES][MAX_VERTICES]; /* by where a route starts, then where it ends */
} network;

static inline int origin_vertex(int origin)
{
    return MAX_NODES + origin;
}

/* Finds the routes with the fewest links. None passes through an origin; among equals, earlier links win. */
void network_find_routes(network *self);

/* The vertex after `from` on its route to `to`. There must be one. */
static inline int network_next(const network *self, int from, int to)
{
    const network_link *taken = &self->links[self->first_links[from][to]];
    return taken->ends[taken->ends[0] == from];
}

/* The number of links on a route, or NO_LINK if there is none. */
int network_distance(const network *self, int from, int to);
