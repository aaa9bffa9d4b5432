/* What the node knows and does about viewers' playback: prefetch, CMSD's advice, and the figures of QoE.
 * Unless it says otherwise, each function runs on the thread of its fetcher. */
#pragma once

#include "server/fetch/fetch.h"
#include "server/http/request.h"

struct cJSON;
typedef struct playback playback;
typedef struct playback_local playback_local; /* one worker's part of it */

/* What a response means to a player. The response cache keeps it. */
typedef struct {
    media_info media;         /* of the segment, even when the bytes come from a slice */
    uint32_t reward;          /* in thousandths */
    uint32_t max_kbps;        /* CMSD's mb; 0 to say nothing */
    uint32_t audio_bandwidth; /* the viewer's, if the advice depends on it; 0 when unknown */
    uint32_t tight_rate;      /* upstream's, if it is tight for the top bitrate; otherwise 0 */
    uint32_t advised_bitrate; /* with its audio, if upstream is tight but not saturated; otherwise 0 */
    bool is_below_advice;
    bool depends_on_audio;
    bool for_cache; /* which would store the advice, so it is not sent */
    bool capped;
    bool spares_link; /* upstream has no room for a prefetch, or for one that a switch is likely to waste */
    bool is_lowest_rung; /* of several */
} playback_info;

/* What is remembered of a connection. Start from its socket alone. */
typedef struct {
    int socket;
    bool is_delivering; /* its last response is being timed */
    uint64_t address_hash, last_request_hash;
} viewer_connection;

/* The caller sets the first group, and keeps `now_ms` and `outcome` up to date. */
typedef struct {
    playback_local *local;
    viewer_connection *connection;
    const request *request;
    const config *settings;
    int64_t began_us, now_ms;
    bool from_peer;
    outcome outcome;

    const entry *head; /* borrowed from the latest call that was given one */
    playback_info info;
    int64_t interval_ms; /* since the viewer's previous segment */
    bool prefetches_at_end;
    struct {
        uint64_t viewer;
        uint64_t until_byte; /* of its fill */
        int64_t until_ms;
        uint32_t fetch_ms; /* 0 unless one was considered */
    } head_start;
} playback_request;

playback *playback_create(catalog *titles, fill_table *fills, size_t workers);
void playback_free(playback *self); /* accepts NULL */
/* Once for each worker, before its thread starts. */
playback_local *playback_attach(playback *self, size_t worker, fetcher *fetches);
/* A few times a second. */
void playback_tick(playback_local *self);

/* For a response that others may get too: fills in `info`. */
void playback_prepare(playback_request *self, const entry *head);
/* Whether a response that was prepared for another request has the advice that this one would get. */
bool playback_may_reuse(playback_request *self, const playback_info *prepared);
/* For every proxied response, as it is sent. */
void playback_observe(playback_request *self);
/* After playback_prepare: starts fetching what the viewer will ask for next, now or when this has been sent.
 */
void prefetch_consider(playback_request *self, bool still_arriving);
/* After playback_observe, for a response of `count` bytes that starts at byte `first` of the reader's fill.
 */
void playback_plan_head_start(playback_request *self, fill_reader *reader, uint64_t first, uint64_t count);
/* False while upstream has its head start. The reader's wakeup will then be posted. */
bool playback_may_respond(playback_request *self, fill_reader *reader);
void playback_add_headers(const playback_request *self, text *headers);
/* When the last byte has been handed to the kernel. `head` may be NULL, and `timed_bytes` is 0 for a response
 * whose pace says nothing of the viewer's link. */
void playback_conclude(playback_request *self, const entry *head, uint64_t timed_bytes);
/* Before the connection is used again or closed. */
void playback_settle_delivery(playback_local *self, viewer_connection *connection);

/* A fetch observer's two calls. On the first, prefetches that would only slow the miss are given up. */
void prefetch_give_way(playback *self, const fetch_order *order);
void playback_record_fetch(playback *self, const fetch_report *report);

/* Adds to the stats' `qoe` and `latency`. Any thread. */
void playback_describe(playback *self, struct cJSON *qoe, struct cJSON *latency);
