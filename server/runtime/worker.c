#include "server/runtime/worker.h"

#include "server/proxy/connection.h"
#include "server/proxy/ready.h"
#include "server/store/upkeep.h"

#include <microhttpd.h>
#include <semaphore.h>
#include <stdlib.h>
#include <utlist.h>

static const double TICK_S = 0.25;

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

static void read_mail(worker *self)
{
    pthread_mutex_lock(&self->mailbox_lock);
    task *mail = self->mailbox, *each, *next;
    self->mailbox = NULL;
    pthread_mutex_unlock(&self->mailbox_lock);
    DL_FOREACH_SAFE (mail, each, next)
        each->run(each);
}

static void on_mail(struct ev_loop *loop, ev_async *watcher, int events)
{
    (void)loop, (void)events;
    read_mail(watcher->data);
}

void worker_post(worker *self, task *work)
{
    pthread_mutex_lock(&self->mailbox_lock);
    bool was_empty = !self->mailbox;
    DL_APPEND(self->mailbox, work);
    /* Under the lock, so that the worker cannot stop and free its loop in between. */
    if (was_empty)
        ev_async_send(self->loop, &self->mail_arrived);
    pthread_mutex_unlock(&self->mailbox_lock);
}

typedef struct {
    task work;
    worker *callee;
    void (*step)(worker *self);
    sem_t done;
} call;

static void run_call(task *work)
{
    call *self = CONTAINER_OF(work, call, work);
    self->step(self->callee);
    sem_post(&self->done);
}

void worker_call(worker *self, void (*step)(worker *self))
{
    call pending = {.work.run = run_call, .callee = self, .step = step};
    sem_init(&pending.done, 0, 0);
    worker_post(self, &pending.work);
    while (sem_wait(&pending.done) != 0)
        continue;
    sem_destroy(&pending.done);
}

void worker_flush_demand(worker *self)
{
    if (self->demand_count)
        store_note_requests(self->node->store, self->demand, self->demand_count, true);
    self->demand_count = 0;
}

void worker_note_request(worker *self, const policy_object *object)
{
    self->demand[self->demand_count++] = *object;
    if (self->demand_count % DEMAND_BATCH == 0 &&
        store_note_requests(self->node->store, self->demand, self->demand_count,
                            self->demand_count == DEMAND_MOST))
        self->demand_count = 0;
}

static void trim_heap(task *work)
{
    upkeep_trim_heap();
    free(work);
}

static void on_tick(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)loop, (void)events;
    worker *self = timer->data;
    worker_flush_demand(self);
    ready_sweep(self->ready);
    task *trim = self->draining ? NULL : calloc(1, sizeof *trim);
    if (trim) {
        trim->run = trim_heap;
        task_thread_post(self->node->upkeep, trim);
    }
}

void worker_close_connections(worker *self)
{
    ev_io_stop(self->loop, &self->daemon_events);
    ev_timer_stop(self->loop, &self->daemon_timeout);
    ev_idle_stop(self->loop, &self->stay_awake);
    MHD_run(self->daemon); /* takes in the connections that were just resumed */
    MHD_stop_daemon(self->daemon);
    self->daemon = NULL;
}

static void *run_loop(void *argument)
{
    worker *self = argument;
    ev_run(self->loop, 0);
    read_mail(self);
    return NULL;
}

static void watch(worker *self)
{
    int daemon_fd = MHD_get_daemon_info(self->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
    ev_io_init(&self->daemon_events, on_daemon_events, daemon_fd, EV_READ);
    ev_init(&self->daemon_timeout, on_daemon_timeout);
    ev_prepare_init(&self->before_sleep, before_sleep);
    ev_idle_init(&self->stay_awake, on_stay_awake);
    ev_async_init(&self->mail_arrived, on_mail);
    ev_timer_init(&self->tick, on_tick, TICK_S, TICK_S);
    self->daemon_events.data = self->daemon_timeout.data = self->before_sleep.data = self;
    self->mail_arrived.data = self->tick.data = self;
    ev_io_start(self->loop, &self->daemon_events);
    ev_prepare_start(self->loop, &self->before_sleep);
    ev_async_start(self->loop, &self->mail_arrived);
    ev_timer_start(self->loop, &self->tick);
}

static void destroy(worker *self)
{
    if (self->daemon)
        MHD_stop_daemon(self->daemon);
    transfer_pool_free(self->transfers);
    ready_cache_free(self->ready);
    if (self->loop)
        ev_loop_destroy(self->loop);
    free(self);
}

worker *worker_start(node *owner)
{
    worker *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    self->node = owner;
    pthread_mutex_init(&self->mailbox_lock, NULL);
    self->loop = ev_loop_new(EVBACKEND_EPOLL | EVFLAG_NOENV | EVFLAG_NOSIGMASK);
    self->transfers = self->loop ? transfer_pool_create(self->loop) : NULL;
    self->ready = ready_cache_create();
    self->daemon = connection_start_daemon(self);
    if (self->transfers && self->ready && self->daemon) {
        watch(self);
        if (pthread_create(&self->thread, NULL, run_loop, self) == 0) {
            pthread_setname_np(self->thread, "worker");
            return self;
        }
    }
    destroy(self);
    return NULL;
}

static void leave_loop(worker *self)
{
    ev_break(self->loop, EVBREAK_ALL);
}

void worker_stop(worker *self)
{
    worker_call(self, leave_loop);
    pthread_join(self->thread, NULL);
    destroy(self);
}
