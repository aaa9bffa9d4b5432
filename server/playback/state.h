/* Shared by the files in this folder. */
#pragma once

#include "policies/advice.h"
#include "policies/prefetch.h"
#include "server/http/status.h"
#include "server/playback/lateness.h"
#include "server/playback/playback.h"
#include "server/playback/throughput.h"
#include "server/playback/viewers.h"

enum {
    RECENT_SLOTS = 32768,
    LADDER_SLOTS = 1024,
    CAP_SLOTS = 8192, /* titles that share one only get a lifting cap that they did not need */
    MAX_DELIVERIES = 16,
    SAMPLES_PER_TICK = 8,
    LATENCY_BUCKETS = 15
};

struct playback {
    catalog *catalog;
    fill_table *fills;
    playback_local *locals;
    size_t local_count;
    throughput throughput;
    lateness_table lateness;
    viewer_table *viewers;
    _Atomic int64_t capped_ms[CAP_SLOTS];  /* by title: when a cap was last sent */
    _Atomic uint64_t recent[RECENT_SLOTS]; /* requested lately: half a hash, and the time's low half */
    mpd_ladder latest_ladder;              /* under the throughput's lock */
};

typedef struct prefetch_request prefetch_request;

typedef struct {
    uint64_t representation;
    int64_t read_ms;
    mpd_ladder ladder;
    uint32_t lifting_kbps; /* 0 until it is needed */
} ladder_slot;

/* A response that the kernel has, and the viewer has yet to acknowledge. */
typedef struct {
    viewer_connection *connection;
    int64_t began_us;
    double bits, bytes;
} delivery;

struct playback_local {
    playback *shared;
    fetcher *fetcher;
    ladder_slot ladders[LADDER_SLOTS];
    prefetch_request *postponed; /* live segments that are not available yet */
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

bool playback_is_for_viewer(const playback_request *self);
/* Its id in the viewer table. */
uint64_t playback_viewer(playback_request *self, uint64_t title);
/* The bandwidth of the audio that the viewer plays with the title; 0 when unknown. */
uint32_t playback_audio_of_viewer(playback_request *self, uint64_t title);

/* The declared size of a segment where it is known, since that is what its rung is compared by. */
double playback_bits_of(const media_info *what, uint64_t bytes);

/* ahead.c: a place in a title, and a way to walk on from it. */
typedef struct {
    request_target target;
    bool ranged;
    mpd_range range;
} place;

/* The request's own. */
bool place_of_request(const playback_request *self, place *here);
/* Moves on to the next segment; in another rung unless `rung` is NO_RUNG. False at the end. */
bool place_advance(const playback_request *self, place *here, int rung);
segment_presence presence_of_key(const fetcher *owner, const text *key);
/* Builds in `key` that of the first of its pieces that is absent. */
segment_presence place_presence(const playback_request *self, const place *here, text *key, uint64_t *slice);

/* prefetch.c */
void prefetch_look_ahead(playback_request *self);
void prefetch_start_due(playback_local *self);
void prefetch_forget(playback_local *self);

/* delivery.c */
void delivery_init(playback_local *self);
void delivery_watch(playback_request *ended, uint64_t bytes);

/* latency.c */
void latency_record(playback_local *self, int64_t took_us);
void latency_describe(const playback *self, struct cJSON *latency);
