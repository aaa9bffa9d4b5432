/* Drives the daemon from the worker's event loop. */
#include "server/frontend/http1/state.h"

#include <assert.h>
#include <stdlib.h>

static const double SWEEP_PERIOD_S = 0.5;

static void on_events(struct ev_loop *loop, ev_io *watcher, int events)
{
    (void)loop, (void)events;
    CONTAINER_OF(watcher, http1_server, events)->is_due = true;
}

static void on_timeout(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)loop, (void)events;
    CONTAINER_OF(timer, http1_server, timeout)->is_due = true;
}

static void on_sweep(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)loop, (void)events;
    for (http1_connection *each = CONTAINER_OF(timer, http1_server, sweep)->connections; each;
         each = each->next) {
        connection_drop_if_overdue(each);
        response_cut_if_truncated(each);
    }
}

static void on_stay_awake(struct ev_loop *loop, ev_idle *watcher, int events)
{
    (void)loop, (void)watcher, (void)events;
}

/* The daemon runs once a turn of the loop, however many events asked for it. */
static void before_sleep(struct ev_loop *loop, ev_prepare *watcher, int events)
{
    (void)events;
    http1_server *self = CONTAINER_OF(watcher, http1_server, before_sleep);
    if (!self->is_due)
        return;
    self->is_due = false;
    MHD_run(self->daemon);

    MHD_UNSIGNED_LONG_LONG wait_ms;
    bool has_timeout = MHD_get_timeout(self->daemon, &wait_ms) == MHD_YES;
    self->is_due |= has_timeout && wait_ms == 0;
    if (self->is_due) {
        ev_idle_start(loop, &self->stay_awake);
        return;
    }
    ev_idle_stop(loop, &self->stay_awake);
    self->timeout.repeat = has_timeout ? (double)wait_ms / 1000 : 0;
    ev_timer_again(loop, &self->timeout);
}

static void adopt(void *context, const new_connection *client)
{
    http1_server *self = context;
    self->has_spare_place = !client->is_surplus || idle_give_way(self);
    if (!self->has_spare_place)
        listener_log_refusal(self->acceptor->listener);
    /* The daemon closes the socket if it refuses it. */
    MHD_add_connection(self->daemon, client->socket, (const struct sockaddr *)&client->from.address,
                       client->from.length);
    if (self->has_spare_place)
        listener_free_place(self->acceptor->listener);
    self->is_due = true;
}

http1_server *http1_start(proxy *core, const admin *routes, acceptor *source)
{
    http1_server *self = malloc(sizeof *self);
    if (!self)
        return NULL;
    *self = (http1_server){.proxy = core,
                           .admin = routes,
                           .acceptor = source,
                           .loop = core->thread->loop,
                           .lingering.loop = core->thread->loop,
                           .is_secure = (*core->settings)->tls_certificate_file != NULL};
    if (!(self->daemon = connection_start_daemon(self))) {
        free(self);
        return NULL;
    }
    source->adopt = adopt;
    source->context = self;
    ev_io_init(&self->events, on_events,
               MHD_get_daemon_info(self->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd, EV_READ);
    ev_init(&self->timeout, on_timeout);
    ev_timer_init(&self->sweep, on_sweep, SWEEP_PERIOD_S, SWEEP_PERIOD_S);
    ev_prepare_init(&self->before_sleep, before_sleep);
    ev_idle_init(&self->stay_awake, on_stay_awake);
    ev_io_start(self->loop, &self->events);
    ev_timer_start(self->loop, &self->sweep);
    ev_prepare_start(self->loop, &self->before_sleep);
    return self;
}

void http1_stop(http1_server *self)
{
    if (!self)
        return;
    assert(self->proxy->waiting_exchanges == 0);
    ev_io_stop(self->loop, &self->events);
    ev_timer_stop(self->loop, &self->timeout);
    ev_timer_stop(self->loop, &self->sweep);
    ev_prepare_stop(self->loop, &self->before_sleep);
    ev_idle_stop(self->loop, &self->stay_awake);
    for (http1_connection *each = self->connections; each; each = each->next)
        relay_abort(each);
    MHD_run(self->daemon); /* takes in the connections that were just resumed */
    MHD_stop_daemon(self->daemon);
    linger_close_all(&self->lingering);
    free(self);
}
