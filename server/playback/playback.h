/* What the node knows and does about viewers' playback. Unless it says otherwise, each function runs on the
 * thread of the worker that it is given, or whose exchange it is given. */
#pragma once

#include "server/runtime/node.h"

struct exchange;
struct cJSON;

/* What a response means to a player. A ready response keeps it. */
typedef struct {
    subject subject;   /* of the segment, even when the bytes come from a slice */
    uint32_t reward;   /* in thousandths */
    uint32_t max_kbps; /* CMSD's mb; 0 to say nothing */
    bool capped;
    bool unsettled; /* the viewer is likely to switch, so a prefetch would be waste on a link that has none to
                       spare */
} showing;

playback *playback_create(void);
void playback_free(playback *self);
playback_lane *playback_lane_create(worker *home);
void playback_lane_free(playback_lane *self);

/* Once the source is known: fills in the exchange's `showing`. */
void playback_prepare(struct exchange *answering);
void playback_add_headers(const struct exchange *answering, text *headers);
/* For every proxied answer, as it is queued. */
void playback_observe(struct exchange *answering);
/* When the last byte has been handed to the kernel, or the connection has broken. */
void playback_conclude(struct exchange *ended, bool completed);
/* Before the connection is used again or closed. */
void playback_settle_delivery(struct exchange *connection);
void playback_tick(worker *home);

/* Starts fetching what the viewer will ask for next, now or when this answer has been sent. */
void prefetch_consider(struct exchange *answering);

/* A real miss has gone upstream. If its viewer has just switched down on a tight link, what was being fetched
 * ahead for it would only slow it, and is given up. Any thread. */
void prefetch_give_way(node *owner, const subject *asked);

/* A whole response took this long to fetch, while `sharing` fetches for the same viewer ran. Any thread. */
void playback_record_fetch(node *owner, cached response, int64_t took_us, unsigned sharing);

/* Adds to the stats' `qoe` and `latency`. Any thread. */
void playback_describe(node *owner, struct cJSON *qoe, struct cJSON *latency);
