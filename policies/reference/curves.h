/* How the hits of one node's viewers grow with the room that they are given. */
#pragma once

#include "policies/reference/world.h"

typedef enum {
    CURVE_POPULARITY, /* the most popular objects are resident; a step an object */
    CURVE_RECENCY,    /* the most recent are; measured on the requests, then made concave */
} curve_kind;

typedef struct {
    uint64_t room;
    double gain;     /* for each byte of that room; comparable between curves of one kind */
    uint32_t object; /* on a popularity curve */
} curve_step;

/* The steps fall in gain. */
typedef struct {
    curve_step *steps; /* for free(); NULL when memory ran out */
    size_t count;
} curve;

curve curve_of(const world *setting, int node, curve_kind kind);
