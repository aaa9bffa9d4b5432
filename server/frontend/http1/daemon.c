/* Drives a libmicrohttpd daemon from the worker's event loop. */
#include "server/frontend/http1/state.h"

static void on_events(struct ev_loop *loop, ev_io *watcher, int events)
{
    (void)loop, (void)events;
    CONTAINER_OF(watcher, http1_daemon, events)->is_due = true;
}

static void on_timeout(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)loop, (void)events;
    CONTAINER_OF(timer, http1_daemon, timeout)->is_due = true;
}

static void on_stay_awake(struct ev_loop *loop, ev_idle *watcher, int events)
{
    (void)loop, (void)watcher, (void)events;
}

/* The daemon runs once a turn of the loop, however many events asked for it. */
static void before_sleep(struct ev_loop *loop, ev_prepare *watcher, int events)
{
    (void)events;
    http1_daemon *self = CONTAINER_OF(watcher, http1_daemon, before_sleep);
    if (!self->is_due)
        return;
    self->is_due = false;
    MHD_run(self->handle);

    MHD_UNSIGNED_LONG_LONG wait_ms;
    bool has_timeout = MHD_get_timeout(self->handle, &wait_ms) == MHD_YES;
    self->is_due |= has_timeout && wait_ms == 0;
    if (self->is_due) {
        ev_idle_start(loop, &self->stay_awake);
        return;
    }
    ev_idle_stop(loop, &self->stay_awake);
    self->timeout.repeat = has_timeout ? (double)wait_ms / 1000 : 0;
    ev_timer_again(loop, &self->timeout);
}

bool daemon_start(http1_server *server, bool is_secure)
{
    http1_daemon *self = daemon_for(server, is_secure);
    if (!(self->handle = connection_start_daemon(server, is_secure)))
        return false;
    ev_io_init(&self->events, on_events,
               MHD_get_daemon_info(self->handle, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd, EV_READ);
    ev_init(&self->timeout, on_timeout);
    ev_prepare_init(&self->before_sleep, before_sleep);
    ev_idle_init(&self->stay_awake, on_stay_awake);
    ev_io_start(server->loop, &self->events);
    ev_prepare_start(server->loop, &self->before_sleep);
    return true;
}

void daemon_stop(http1_daemon *self, struct ev_loop *loop)
{
    if (!self->handle)
        return;
    ev_io_stop(loop, &self->events);
    ev_timer_stop(loop, &self->timeout);
    ev_prepare_stop(loop, &self->before_sleep);
    ev_idle_stop(loop, &self->stay_awake);
    MHD_run(self->handle); /* takes in the connections that were just resumed */
    MHD_stop_daemon(self->handle);
}
