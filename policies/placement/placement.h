/* A fixed answer to which node holds which object, and the schemes that work one out from known demand. No
 * I/O, and no clock beyond the solver's own. */
#pragma once

#include "policies/reference/world.h"

typedef struct {
    const world *setting;
    /* Requests a second from a node's own viewers, by object. NULL for a node without viewers. */
    const float *demand[MAX_NODES];
    /* The bit/s at which the viewers of `edge` get a body from a vertex, under the present load. */
    double (*delivery_rate)(const void *context, int edge, int source);
    const void *context;
    double seconds; /* that a solver may take */
} placement_problem;

/* A `delivery_rate` with the world as its context: idle links, and no last mile. */
double placement_unloaded_rate(const void *context, int edge, int source);

typedef struct {
    const world *setting;
    uint8_t *resident; /* a bit for each node and object */
    uint64_t used[MAX_NODES];
    int16_t *detours; /* NULL until there is one */
    /* From an optimiser: how far the best conceivable objective may lie from this one, as a share of it. NAN
     * from a heuristic. */
    double gap;
} placement;

/* Starts empty. False when memory ran out; clearing is safe either way. */
bool placement_init(placement *self, const world *setting);
void placement_clear(placement *self);
void placement_empty(placement *self);
void placement_swap(placement *first, placement *second);

bool placement_has_room(const placement *self, int node, uint32_t object);
bool placement_holds(const placement *self, int node, uint32_t object);
/* False if the node has no room left for it. */
bool placement_add(placement *self, int node, uint32_t object);
/* The same whatever the room, for a placement that is only a set of copies. */
void placement_mark(placement *self, int node, uint32_t object);
void placement_remove(placement *self, int node, uint32_t object);
/* The node that answers an edge's request, or ORIGIN. */
int placement_source(const placement *self, int edge, uint32_t object);

/* How long a node takes to get an object from a vertex; INFINITY if it cannot. */
typedef double fetch_cost(const void *context, int node, int source, uint32_t object);

/* A fetch_cost with the problem as its context: the present delivery rate and the round trip, less the last
 * mile. */
double placement_fetch_seconds(const void *context, int node, int source, uint32_t object);
/* The vertex from which the object comes quickest. */
int placement_cheapest_source(const placement *self, int node, uint32_t object, fetch_cost *cost,
                              const void *context);
/* Sends requests off their path wherever that is quicker. False when memory ran out. */
bool placement_route_by(placement *self, const placement_problem *problem, fetch_cost *cost,
                        const void *context);

typedef struct {
    const char *name;
    /* Optional. Why it cannot plan for this world, or NULL. It must answer at once. */
    const char *(*why_unfit)(const world *setting);
    /* Fills an empty placement. Returns NULL, or why it failed. */
    const char *(*plan)(const placement_problem *problem, placement *result);
    /* The scheme gives all the network's room to the nodes with viewers, in equal parts. */
    bool pools_room_at_edges;
    /* A node that holds a segment's top rung answers for its other rungs too. */
    bool transcodes;
} planner;

/* Two common reasons. */
const char *planner_needs_video(const world *setting);
const char *planner_needs_few_copies(const world *setting);

/* NULL past the last. */
const planner *planner_at(size_t index);

typedef struct {
    double score;
    uint32_t object;
} scored_object;

/* Highest score first, and among equals the lowest number. */
void sort_by_score(scored_object *objects, size_t count);
