#include "server/upstream/curl_loop.h"

#include <stdlib.h>

enum { IDLE_CONNECTIONS = 256 };

static void act(curl_loop *self, curl_socket_t socket, int events)
{
    int count;
    curl_multi_socket_action(self->multi, socket, events, &count);
    for (CURLMsg *message; (message = curl_multi_info_read(self->multi, &count));) {
        if (message->msg == CURLMSG_DONE)
            self->on_done(message->easy_handle, message->data.result);
    }
}

static void on_socket_ready(struct ev_loop *loop, ev_io *watcher, int events)
{
    (void)loop;
    act(watcher->data, watcher->fd,
        (events & EV_READ ? CURL_CSELECT_IN : 0) | (events & EV_WRITE ? CURL_CSELECT_OUT : 0));
}

static void on_timer(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)loop, (void)events;
    act(timer->data, CURL_SOCKET_TIMEOUT, 0);
}

static int watch_socket(CURL *handle, curl_socket_t socket, int wanted, void *context, void *assigned)
{
    (void)handle;
    curl_loop *self = context;
    ev_io *watcher = assigned;
    if (watcher)
        ev_io_stop(self->loop, watcher);
    if (wanted == CURL_POLL_REMOVE) {
        free(watcher);
        return 0;
    }
    if (!watcher) {
        watcher = malloc(sizeof *watcher);
        if (!watcher)
            return 0; /* the transfer times out; an error here would end all the others too */
        curl_multi_assign(self->multi, socket, watcher);
    }
    ev_io_init(watcher, on_socket_ready, socket,
               (wanted & CURL_POLL_IN ? EV_READ : 0) | (wanted & CURL_POLL_OUT ? EV_WRITE : 0));
    watcher->data = self;
    ev_io_start(self->loop, watcher);
    return 0;
}

static int set_timer(CURLM *multi, long delay_ms, void *context)
{
    (void)multi;
    curl_loop *self = context;
    ev_timer_stop(self->loop, &self->timer);
    if (delay_ms == 0) {
        /* A timer of zero would still wait for the loop's next poll. */
        ev_feed_event(self->loop, &self->timer, EV_TIMER);
    } else if (delay_ms > 0) {
        ev_timer_set(&self->timer, (double)delay_ms / 1000, 0);
        ev_timer_start(self->loop, &self->timer);
    }
    return 0;
}

void curl_loop_open(curl_loop *self, struct ev_loop *loop, void (*on_done)(CURL *handle, CURLcode result))
{
    *self = (curl_loop){.loop = loop, .multi = curl_multi_init(), .on_done = on_done};
    ev_init(&self->timer, on_timer);
    self->timer.data = self;
    curl_multi_setopt(self->multi, CURLMOPT_SOCKETFUNCTION, watch_socket);
    curl_multi_setopt(self->multi, CURLMOPT_SOCKETDATA, self);
    curl_multi_setopt(self->multi, CURLMOPT_TIMERFUNCTION, set_timer);
    curl_multi_setopt(self->multi, CURLMOPT_TIMERDATA, self);
    curl_multi_setopt(self->multi, CURLMOPT_MAXCONNECTS, (long)IDLE_CONNECTIONS);
}

void curl_loop_close(curl_loop *self)
{
    curl_multi_cleanup(self->multi);
    ev_timer_stop(self->loop, &self->timer);
}
