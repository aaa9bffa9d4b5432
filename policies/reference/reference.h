/* The schemes that only the simulator runs. Each sees the whole hierarchy at once. No I/O, no clock. */
#pragma once

#include "policies/reference/world.h"

typedef struct {
    const char *name;
    /* Both arguments outlive the state. NULL when memory ran out. */
    void *(*create)(const world *setting, movement *moved);
    /* Called for each request in order. Returns the node that had the object, or ORIGIN. */
    int (*serve)(void *state, const world_request *request);
    bool (*holds)(const void *state, int node, uint32_t object);
    void (*destroy)(void *state);
    bool needs_tree;
    bool needs_future; /* `serve` must be given the world's own requests */
} reference_scheme;

/* NULL past the last. */
const reference_scheme *reference_scheme_at(size_t index);
