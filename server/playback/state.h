/* Shared by the files in this folder. */
#pragma once

#include "policies/advice.h"
#include "policies/prefetch.h"
#include "policies/rate_gauge.h"
#include "server/playback/sources.h"
#include "server/playback/viewers.h"
#include "server/proxy/exchange.h"

enum {
    RECENT_SLOTS = 32768,
    LADDER_SLOTS = 1024,
    MAX_DELIVERIES = 16,
    SAMPLES_PER_TICK = 8,
    LATENCY_BUCKETS = 15
};

struct playback {
    source_gauges sources;
    viewer_table *viewers;
    _Atomic int64_t capped_ms;             /* when a cap was last sent */
    _Atomic uint64_t recent[RECENT_SLOTS]; /* requested lately: half a hash, and the time's low half */
    mpd_ladder latest_ladder;              /* under the sources' lock */
};

typedef struct wish wish;

typedef struct {
    uint64_t representation;
    int64_t read_ms;
    mpd_ladder ladder;
} ladder_slot;

/* A response that the kernel has, and the viewer has yet to acknowledge. */
typedef struct {
    exchange *connection;
    int socket;
    int64_t began_us;
    double bits, bytes;
} delivery;

struct playback_lane {
    worker *home;
    ladder_slot ladders[LADDER_SLOTS];
    wish *postponed; /* live segments that are not available yet */
    unsigned postponed_count;
    delivery deliveries[MAX_DELIVERIES];
    unsigned delivery_count, samples_left;
    ev_timer delivery_poll;
    _Atomic uint64_t latencies[LATENCY_BUCKETS], latency_sum_us; /* only the worker writes them */
};

static inline ladder rungs_of(const mpd_ladder *self)
{
    return (ladder){self->bandwidths, self->count};
}

bool playback_is_for_viewer(const exchange *self);

/* The declared size of a segment where it is known, since that is what its rung is compared by. */
double playback_bits_of(const subject *what, uint64_t bytes);

/* ahead.c: a place in a title, and a way to walk on from it. */
typedef struct {
    request_target target;
    bool ranged;
    mpd_range range;
} place;

typedef enum { PLACE_ABSENT, PLACE_ON_ITS_WAY, PLACE_HELD } presence;

/* The request's own. */
bool place_of_request(const exchange *asking, place *here);
/* Moves on to the next segment; in another rung unless `rung` is NO_RUNG. False at the end. */
bool place_advance(const exchange *asking, place *here, int rung);
/* Builds in `key` that of the first of its pieces that is absent. */
presence place_presence(const exchange *asking, const place *here, text *key, uint64_t *slice);

/* prefetch.c */
void prefetch_look_ahead(exchange *answering);
void prefetch_start_due(playback_lane *self);
void prefetch_forget(playback_lane *self);

/* delivery.c */
void delivery_init(playback_lane *self);
void delivery_watch(exchange *ended);

/* latency.c */
void latency_record(playback_lane *self, int64_t took_us);
void latency_describe(const node *owner, struct cJSON *latency);
