#include "server/runtime/worker.h"

#include "server/base/clock.h"
#include "server/playback/playback.h"
#include "server/proxy/access_log.h"
#include "server/proxy/connection.h"
#include "server/proxy/ready.h"
#include "server/runtime/learner.h"
#include "server/store/upkeep.h"

#include <microhttpd.h>
#include <stdlib.h>

static const double TICK_S = 0.25;

enum {
    TICKS_PER_SWEEP = 2,
    READY_FILES_DIVISOR = 10, /* of the descriptors for clients, which makes 5.5% of all */
};

void worker_serve_soon(worker *self)
{
    self->daemon_due = true;
}

static void on_daemon_events(struct ev_loop *loop, ev_io *watcher, int events)
{
    (void)loop, (void)events;
    worker_serve_soon(watcher->data);
}

static void on_daemon_timeout(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)loop, (void)events;
    worker_serve_soon(timer->data);
}

static void on_stay_awake(struct ev_loop *loop, ev_idle *watcher, int events)
{
    (void)loop, (void)watcher, (void)events;
}

/* The daemon runs once a turn of the loop, however many events asked for it. */
static void before_sleep(struct ev_loop *loop, ev_prepare *watcher, int events)
{
    (void)events;
    worker *self = watcher->data;
    if (!self->daemon_due || !self->daemon)
        return;
    self->daemon_due = false;
    MHD_run(self->daemon);

    MHD_UNSIGNED_LONG_LONG wait_ms;
    bool has_timeout = MHD_get_timeout(self->daemon, &wait_ms) == MHD_YES;
    self->daemon_due |= has_timeout && wait_ms == 0;
    if (self->daemon_due) {
        ev_idle_start(loop, &self->stay_awake);
        return;
    }
    ev_idle_stop(loop, &self->stay_awake);
    self->daemon_timeout.repeat = has_timeout ? (double)wait_ms / 1000 : 0;
    ev_timer_again(loop, &self->daemon_timeout);
}

bool worker_is_busy(const worker *self)
{
    return self->busy_exchanges > 0;
}

void worker_post(worker *self, task *work)
{
    loop_thread_post(&self->thread, work);
}

typedef struct {
    worker *callee;
    void (*step)(worker *self);
} call;

static void run_call(void *context)
{
    const call *self = context;
    self->step(self->callee);
}

void worker_call(worker *self, void (*step)(worker *self))
{
    loop_thread_call(&self->thread, run_call, &(call){self, step});
}

void worker_flush_demand(worker *self)
{
    if (self->demand_count)
        store_note_requests(self->node->store, self->demand, self->demand_count, true);
    self->demand_count = 0;
}

void worker_note_request(worker *self, const demand_record *record)
{
    self->demand[self->demand_count++] = *record;
    if (self->demand_count % DEMAND_BATCH == 0 &&
        store_note_requests(self->node->store, self->demand, self->demand_count,
                            self->demand_count == MAX_DEMAND_RECORDS))
        self->demand_count = 0;
}

typedef struct {
    task work;
    store *held;
} chores;

static void do_chores(task *work)
{
    chores *self = CONTAINER_OF(work, chores, work);
    policy_end_pins(store_lock_policy(self->held), clock_wall_ms());
    store_unlock_policy(self->held);
    upkeep_trim_heap();
    free(self);
}

static void on_tick(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)loop, (void)events;
    worker *self = timer->data;
    worker_flush_demand(self);
    ready_sweep(self->ready);
    playback_tick(self);
    access_log_flush(self);
    if (++self->ticks % TICKS_PER_SWEEP == 0)
        connection_drop_overdue(self);
    store_watch_memory(self->node->store);
    if (self->draining || !self->keeps_house)
        return;
    if (self->node->learner)
        learner_tick(self->node->learner, self);
    chores *due = malloc(sizeof *due);
    if (due) {
        *due = (chores){.work.run = do_chores, .held = self->node->store};
        task_thread_post(self->node->upkeep, &due->work);
    }
}

void worker_close_connections(worker *self)
{
    ev_io_stop(self->thread.loop, &self->daemon_events);
    ev_timer_stop(self->thread.loop, &self->daemon_timeout);
    ev_idle_stop(self->thread.loop, &self->stay_awake);
    connection_abort_relays(self);
    MHD_run(self->daemon); /* takes in the connections that were just resumed */
    MHD_stop_daemon(self->daemon);
    self->daemon = NULL;
    access_log_flush(self);
}

static void watch(worker *self)
{
    int daemon_fd = MHD_get_daemon_info(self->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
    ev_io_init(&self->daemon_events, on_daemon_events, daemon_fd, EV_READ);
    ev_init(&self->daemon_timeout, on_daemon_timeout);
    ev_prepare_init(&self->before_sleep, before_sleep);
    ev_idle_init(&self->stay_awake, on_stay_awake);
    ev_timer_init(&self->tick, on_tick, TICK_S, TICK_S);
    self->daemon_events.data = self->daemon_timeout.data = self->before_sleep.data = self;
    self->tick.data = self;
    ev_io_start(self->thread.loop, &self->daemon_events);
    ev_prepare_start(self->thread.loop, &self->before_sleep);
    ev_timer_start(self->thread.loop, &self->tick);
}

static void destroy(worker *self)
{
    if (self->daemon)
        MHD_stop_daemon(self->daemon);
    transfer_pool_free(self->transfers);
    playback_lane_free(self->playback);
    ready_cache_free(self->ready);
    loop_thread_close(&self->thread);
    free(self);
}

worker *worker_start(node *owner)
{
    worker *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    self->node = owner;
    self->keeps_house = owner->worker_count == 0;
    self->transfers = loop_thread_open(&self->thread) ? transfer_pool_create(self->thread.loop) : NULL;
    self->playback = playback_lane_create(self);
    self->ready = ready_cache_create(owner->most_connections / READY_FILES_DIVISOR /
                                     (unsigned)owner->settings->workers);
    self->daemon = connection_start_daemon(self);
    if (self->transfers && self->ready && self->playback && self->daemon) {
        watch(self);
        if (loop_thread_start(&self->thread, "worker"))
            return self;
    }
    destroy(self);
    return NULL;
}

void worker_stop(worker *self)
{
    loop_thread_stop(&self->thread);
    destroy(self);
}
