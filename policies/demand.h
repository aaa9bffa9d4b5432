/* Estimates how often each object is requested. One segment's count is too sparse to rank by, so the
 * estimate starts from its title, its position and its bitrate, and moves to its own count with evidence. */
#pragma once

#include "policies/counts.h"
#include "policies/policy.h"
#include "policies/popularity.h"
#include "policies/primaries.h"
#include "policies/title_stats.h"

/* Says how popular each title is, in place of the counts, which then only say how that divides among its
 * segments. A `key` is a demand_pool_key. */
typedef struct {
    void *state; /* NULL when there is no forecast; whoever sets it owns it */
    void (*note)(void *state, uint64_t key, uint32_t times, int64_t now_ms);
    double (*share)(const void *state, uint64_t key); /* of the requests to come; negative when unknown */
} demand_forecast;

typedef struct {
    popularity pools;
    /* The rest age at the slowest of its speeds. They say how a title's views divide among its segments. */
    counts own;
    title_stats titles;
    primaries primaries;
    /* Sums over every title. */
    double requests;
    double partition_requests[PARTITION_COUNT];
    double views[POSITION_BANDS]; /* on demand only */
    double peak_views;            /* the sum of each such title's */
    /* Nodes that share this tier's keys. This one sees only its part of each title's requests. */
    double sharers;
    demand_forecast forecast;
} demand;

/* False when memory ran out; demand_clear is safe either way. */
bool demand_init(demand *self);
void demand_clear(demand *self);

/* Notes `times` requests. `resident_objects` sets how fast demand ages, and how much of it is remembered.
 * False for a duplicate's, which count for that object alone. */
bool demand_note(demand *self, const policy_object *object, uint32_t times, uint32_t resident_objects,
                 int64_t now_ms);

/* The aged count of all requests; at least 1. */
double demand_total(const demand *self);
/* What the object's requests are pooled under: its title, or else itself. */
uint64_t demand_pool_key(const policy_object *object);
/* The aged count of that pool's viewers. */
double demand_viewers(const demand *self, const policy_object *object);
/* Whether the object is among the newest few segments of a live stream that is still running. */
bool demand_is_at_live_edge(const demand *self, const policy_object *object, int64_t now_ms);

/* The requests that the object can expect, out of the next demand_total. No side effects. */
double demand_of(const demand *self, const policy_object *object, int64_t now_ms);
