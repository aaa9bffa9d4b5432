/* How fast each tier delivers segments: this node, each one above it, and the origin. Rates are in bit/s of
 * the segments' declared bitrates, and 0 when there is no recent measurement. Safe from any thread. */
#pragma once

#include "policies/rate_gauge.h"
#include "server/base/text.h"
#include "server/config/config.h"

#include <pthread.h>

enum { TIER_HERE, TIER_ORIGIN = 8 };

enum { MAX_GAUGED_ORIGINS = 1024 }; /* any more go unmeasured, and so uncapped */

typedef struct {
    pthread_mutex_t lock; /* for the names, and for adding to a gauge */
    /* Each origin has its own, so that a slow one does not hold down the viewers of another. Added under the
     * lock. */
    struct origin_rates *_Atomic origins[MAX_GAUGED_ORIGINS];
    rate_gauge tiers[TIER_ORIGIN + 1];
    char names[TIER_ORIGIN + 1][NODE_NAME_LIMIT + 1];
} throughput;

typedef struct {
    unsigned tier;
    span name;
    uint64_t title;
    double bits, seconds;
    unsigned sharing; /* transfers that ran for the same viewer, this one included */
    uint32_t origin_tag;
} throughput_sample;

/* The tier that a fetched response came from, by its Cache-Status, and that tier's name. */
unsigned tier_of_response(span headers, span *name);

void throughput_record(throughput *self, const throughput_sample *sample);
void throughput_clear(throughput *self);

/* Of fetches for that origin, through parents or not. Never NULL. */
const upstream_rates *throughput_upstream(const throughput *self, uint32_t origin_tag);

/* From that tier all the way to a viewer. */
double throughput_to_viewer(const throughput *self, unsigned tier, int64_t now_ms);

/* The time as the gauges take it. */
static inline double gauge_time(int64_t now_ms)
{
    return (double)now_ms / 1000;
}
