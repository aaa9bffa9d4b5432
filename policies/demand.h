/* Estimates how often each object is requested. One segment's count is too sparse to rank by, so the
 * estimate starts from its title, its position and its bitrate, and moves to its own count with evidence. */
#pragma once

#include "policies/counts.h"
#include "policies/policy.h"
#include "policies/titles.h"

typedef struct {
    counts own;
    titles titles;
    double recent_weight; /* of a request made now, in the sums that age faster */
    /* Sums over every title. */
    double requests, recent_requests;
    double partition_requests[PARTITION_COUNT];
    double audience, passes[POSITION_BANDS]; /* on demand only */
} demand;

/* False when memory ran out; demand_clear is safe either way. */
bool demand_init(demand *self);
void demand_clear(demand *self);

/* `held_objects` sets how fast demand ages, and how much of it is remembered. */
void demand_note(demand *self, const policy_object *object, uint32_t held_objects, int64_t now_ms);

/* The object's aged request count, with chance taken out as far as pooling can. No side effects. */
double demand_of(const demand *self, const policy_object *object, int64_t now_ms);
