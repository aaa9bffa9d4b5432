#include "server/runtime/listener.h"

#include "server/base/log.h"
#include "server/runtime/worker.h"

#include <arpa/inet.h>
#include <errno.h>
#include <inttypes.h>
#include <microhttpd.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    BACKLOG = 4096,
    ACCEPTS_PER_TURN = 32,
    /* Past the limit, this share of connections more is told why it is refused. The rest are just closed. */
    SURPLUS_DIVISOR = 16,
    MIN_SURPLUS = 16,
};
static const double ACCEPT_PAUSE_S = 0.1;

typedef struct {
    task work;
    worker *taker;
    int socket;
    bool is_surplus;
    struct sockaddr_storage address;
    socklen_t length;
} arrival;

static const void *address_bytes(const struct sockaddr *address, int *address_family)
{
    *address_family = AF_INET;
    if (address->sa_family == AF_INET)
        return &((const struct sockaddr_in *)(const void *)address)->sin_addr;
    const struct in6_addr *six = &((const struct sockaddr_in6 *)(const void *)address)->sin6_addr;
    if (IN6_IS_ADDR_V4MAPPED(six))
        return six->s6_addr + 12;
    *address_family = AF_INET6;
    return six;
}

void address_format(const struct sockaddr *address, char description[ADDRESS_TEXT_SIZE])
{
    int address_family;
    const void *bytes = address_bytes(address, &address_family);
    if (!inet_ntop(address_family, bytes, description, ADDRESS_TEXT_SIZE))
        description[0] = '\0';
}

bool address_is_loopback(const struct sockaddr *address)
{
    int address_family;
    const unsigned char *bytes = address_bytes(address, &address_family);
    return address_family == AF_INET ? bytes[0] == 127 : memcmp(bytes, &in6addr_loopback, 16) == 0;
}

static void describe(const listen_address *where, char description[ADDRESS_TEXT_SIZE])
{
    char host[ADDRESS_TEXT_SIZE];
    address_format((const struct sockaddr *)&where->address, host);
    bool bracketed = strchr(host, ':') != NULL;
    /* The port has the same place in both families' addresses. */
    snprintf(description, ADDRESS_TEXT_SIZE, "%s%.45s%s:%u", bracketed ? "[" : "", host, bracketed ? "]" : "",
             ntohs(((const struct sockaddr_in *)&where->address)->sin_port));
}

void listener_describe(int listener, char description[ADDRESS_TEXT_SIZE])
{
    listen_address bound = {.length = sizeof bound.address};
    getsockname(listener, (struct sockaddr *)&bound.address, &bound.length);
    describe(&bound, description);
}

int listener_open(const listen_address *where)
{
    const int on = 1, off = 0;
    int listener = socket(where->address.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (listener >= 0) {
        setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
        setsockopt(listener, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        if (where->address.ss_family == AF_INET6)
            setsockopt(listener, IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof off);
        if (bind(listener, (const struct sockaddr *)&where->address, where->length) == 0 &&
            listen(listener, BACKLOG) == 0)
            return listener;
    }
    int cause = errno;
    char description[ADDRESS_TEXT_SIZE];
    describe(where, description);
    log_fatal("cannot listen on %s: %s", description, strerror(cause));
    if (listener >= 0)
        close(listener);
    return -1;
}

static void adopt(const arrival *client)
{
    worker *self = client->taker;
    self->adopting_surplus = client->is_surplus;
    /* The daemon closes the socket if it refuses it. */
    if (self->daemon)
        MHD_add_connection(self->daemon, client->socket, (const struct sockaddr *)&client->address,
                           client->length);
    else
        close(client->socket);
    self->connections--; /* from here on the connection's own notices count it */
    worker_serve_soon(self);
}

static void adopt_posted(task *work)
{
    arrival *client = CONTAINER_OF(work, arrival, work);
    adopt(client);
    free(client);
}

/* Viewers keep their connections, so whichever worker happened to wake must not get them all. */
static worker *least_loaded(worker *self)
{
    worker *best = self;
    for (size_t i = 0; i < self->node->worker_count; i++) {
        if (self->node->workers[i]->connections < best->connections)
            best = self->node->workers[i];
    }
    return best;
}

static bool has_room_for(const node *owner, arrival *client)
{
    uint64_t open = 0, most = owner->settings->max_connections;
    for (size_t i = 0; i < owner->worker_count; i++)
        open += owner->workers[i]->connections;
    if (most > owner->most_connections)
        most = owner->most_connections;
    client->is_surplus = open >= most;
    if (client->is_surplus)
        log_warn("refusing a connection: the limit of %" PRIu64 " is reached", most);
    return open < most + most / SURPLUS_DIVISOR + MIN_SURPLUS;
}

static void assign(worker *self, arrival *client)
{
    if (!has_room_for(self->node, client)) {
        close(client->socket);
        return;
    }
    worker *taker = least_loaded(self);
    arrival *posted = taker == self ? NULL : malloc(sizeof *posted);
    client->taker = posted ? taker : self;
    client->taker->connections++;
    if (!posted) {
        adopt(client);
        return;
    }
    *posted = *client;
    posted->work.run = adopt_posted;
    worker_post(taker, &posted->work);
}

static void on_pause_over(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)events;
    worker *self = timer->data;
    ev_io_start(loop, &self->accepting);
}

static void on_acceptable(struct ev_loop *loop, ev_io *watcher, int events)
{
    (void)events;
    worker *self = watcher->data;
    for (int i = 0; i < ACCEPTS_PER_TURN; i++) {
        arrival client = {.length = sizeof client.address};
        client.socket = accept4(watcher->fd, (struct sockaddr *)&client.address, &client.length,
                                SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (client.socket >= 0) {
            assign(self, &client);
            continue;
        }
        if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM) {
            log_warn("cannot accept a connection: %s", strerror(errno));
            ev_io_stop(loop, watcher);
            ev_timer_set(&self->accept_pause, ACCEPT_PAUSE_S, 0);
            ev_timer_start(loop, &self->accept_pause);
        }
        return;
    }
}

void listener_watch(worker *self)
{
    ev_io_init(&self->accepting, on_acceptable, self->node->listener, EV_READ);
    ev_init(&self->accept_pause, on_pause_over);
    self->accepting.data = self->accept_pause.data = self;
    ev_io_start(self->thread.loop, &self->accepting);
}

void listener_unwatch(worker *self)
{
    /* Those who are already in the queue would be reset when the socket closes. */
    if (ev_is_active(&self->accepting))
        on_acceptable(self->thread.loop, &self->accepting, EV_READ);
    ev_io_stop(self->thread.loop, &self->accepting);
    ev_timer_stop(self->thread.loop, &self->accept_pause);
    self->draining = true;
}
