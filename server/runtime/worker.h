/* A thread with its own event loop, HTTP daemon and upstream connections. */
#pragma once

#include "server/base/loop_thread.h"
#include "server/runtime/node.h"
#include "server/upstream/transfer.h"

enum { DEMAND_BATCH = 128, MAX_DEMAND_RECORDS = 512 };

typedef struct ready_cache ready_cache;

struct worker {
    node *node;
    loop_thread thread;
    atomic_uint connections, busy_exchanges;

    /* The rest belongs to the worker's own thread. */
    struct MHD_Daemon *daemon;
    transfer_pool *transfers;
    ready_cache *ready;
    playback_lane *playback;
    ev_io daemon_events, accepting;
    ev_timer daemon_timeout, accept_pause, tick;
    ev_prepare before_sleep;
    ev_idle stay_awake;
    struct exchange *exchanges; /* one for each connection */
    text access_lines;
    unsigned ticks;
    bool daemon_due, draining, adopting_surplus;
    bool keeps_house; /* does the chores that the node needs only once */
    size_t demand_count;
    demand_record demand[MAX_DEMAND_RECORDS]; /* requests that the policy has not heard of yet */
};

worker *worker_start(node *owner);
/* Joins the thread and frees the worker. Its connections must have been closed. */
void worker_stop(worker *self);

bool worker_is_busy(const worker *self);

/* Has the worker run the task. Safe from any thread. */
void worker_post(worker *self, task *work);
/* Runs `step` on the worker's thread, after all that was posted before, and waits for it. */
void worker_call(worker *self, void (*step)(worker *self));

/* These run on the worker's thread. */
void worker_serve_soon(worker *self);
void worker_close_connections(worker *self);
void worker_note_request(worker *self, const demand_record *record);
void worker_flush_demand(worker *self);
