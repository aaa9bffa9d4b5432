#include "server/frontend/listener.h"

#include "server/base/log.h"
#include "server/config/sites.h"

#include <assert.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    BACKLOG = 4096,
    ACCEPTS_PER_TURN = 32, /* so that a flood of them does not hold up the open connections */
    /* Past the limit, this share of connections more is told why it is refused. The rest are just closed. */
    SURPLUS_DIVISOR = 16,
    MIN_SURPLUS = 16,
};
/* Out of descriptors, the socket stays readable and would spin the loop. */
static const double ACCEPT_PAUSE_S = 0.1;

typedef struct {
    task work;
    acceptor *taker;
    new_connection client;
} handover;

void listen_port_describe(const listen_port *self, char description[ADDRESS_TEXT_SIZE])
{
    listen_address bound = {.length = sizeof bound.address};
    getsockname(self->socket, (struct sockaddr *)&bound.address, &bound.length);
    address_format_with_port(&bound.address, description);
}

static bool open_port(listen_port *self, const listen_address *where)
{
    const int on = 1, off = 0;
    self->socket = socket(where->address.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (self->socket >= 0) {
        setsockopt(self->socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
        setsockopt(self->socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        if (where->address.ss_family == AF_INET6)
            setsockopt(self->socket, IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof off);
        if (bind(self->socket, (const struct sockaddr *)&where->address, where->length) == 0 &&
            listen(self->socket, BACKLOG) == 0)
            return true;
    }
    int cause = errno;
    char description[ADDRESS_TEXT_SIZE];
    address_format_with_port(&where->address, description);
    log_fatal("cannot listen on %s: %s", description, strerror(cause));
    return false;
}

bool listener_open(listener *self)
{
    const config *settings = *self->settings;
    const listen_address *addresses[PORT_COUNT] = {[PORT_MAIN] = &settings->listen,
                                                   [PORT_TLS] = &settings->listen_tls,
                                                   [PORT_ADMIN] = &settings->listen_admin};
    self->ports[PORT_MAIN] = (listen_port){-1, .is_secure = strcmp(config_scheme(settings), "https") == 0};
    self->ports[PORT_TLS] = (listen_port){-1, .is_secure = true};
    self->ports[PORT_ADMIN] = (listen_port){-1, .is_admin = true};
    for (port_kind kind = 0; kind < PORT_COUNT; kind++) {
        if (addresses[kind]->length && !open_port(&self->ports[kind], addresses[kind])) {
            listener_close(self);
            return false;
        }
    }
    return true;
}

void listener_shut(listener *self)
{
    for (port_kind kind = 0; kind < PORT_COUNT; kind++) {
        if (self->ports[kind].socket >= 0)
            shutdown(self->ports[kind].socket, SHUT_RDWR);
    }
}

void listener_close(listener *self)
{
    for (port_kind kind = 0; kind < PORT_COUNT; kind++) {
        if (self->ports[kind].socket >= 0)
            close(self->ports[kind].socket);
        self->ports[kind].socket = -1;
    }
}

void acceptor_count(acceptor *self, int change)
{
    self->connections += (unsigned)change;
    self->listener->connections += (unsigned)change;
}

static void adopt_posted(task *work)
{
    handover *self = CONTAINER_OF(work, handover, work);
    self->taker->adopt(self->taker->context, &self->client);
    acceptor_count(self->taker, -1);
    free(self);
}

/* Viewers keep their connections, so whichever worker happened to wake must not get them all. */
static acceptor *least_loaded(acceptor *self)
{
    acceptor *best = self;
    for (acceptor *each = self->listener->acceptors; each; each = each->next) {
        if (each->connections < best->connections)
            best = each;
    }
    return best;
}

/* `*idle` becomes the sum over all workers. */
static acceptor *most_idle(acceptor *self, unsigned *idle)
{
    acceptor *best = self;
    *idle = 0;
    for (acceptor *each = self->listener->acceptors; each; each = each->next) {
        *idle += each->idle;
        if (each->idle > best->idle)
            best = each;
    }
    return best;
}

unsigned listener_limit(const listener *self)
{
    uint64_t wanted = (*self->settings)->max_connections;
    return wanted < self->max_connections ? (unsigned)wanted : self->max_connections;
}

static bool take_place(listener *self)
{
    for (unsigned taken = self->places; taken < listener_limit(self);) {
        if (atomic_compare_exchange_weak(&self->places, &taken, taken + 1))
            return true;
    }
    return false;
}

void listener_release(listener *self, admission *held)
{
    client_limit_release(&held->client);
    if (held->is_surplus)
        return;
    unsigned before = self->places--;
    assert(before > 0);
    (void)before;
}

void listener_log_refusal(const listener *self)
{
    log_warn("refusing a connection: the limit of %u is reached", listener_limit(self));
}

/* NULL if there is no room even to refuse it. */
static acceptor *choose_taker(acceptor *self, const new_connection *client)
{
    if (!client->admission.is_surplus)
        return least_loaded(self);
    unsigned idle, limit = listener_limit(self->listener);
    acceptor *taker = most_idle(self, &idle);
    uint64_t room = (uint64_t)limit + limit / SURPLUS_DIVISOR + MIN_SURPLUS + idle;
    return self->listener->connections < room ? taker : NULL;
}

static void assign(acceptor *self, new_connection *client)
{
    listener *shared = self->listener;
    admission *granted = &client->admission;
    if (!client->port->is_admin &&
        !client_limit_take(shared->clients, *shared->settings, (const struct sockaddr *)&client->from.address,
                           &granted->client)) {
        granted->is_refused = granted->is_surplus = true;
        self->adopt(self->context, client);
        return;
    }
    granted->is_surplus = !take_place(shared);
    acceptor *taker = choose_taker(self, client);
    if (!taker) {
        listener_log_refusal(shared);
        listener_release(shared, granted);
        close(client->socket);
        return;
    }
    handover *posted = taker == self ? NULL : malloc(sizeof *posted);
    if (!posted) {
        self->adopt(self->context, client);
        return;
    }
    *posted = (handover){.work.run = adopt_posted, .taker = taker, .client = *client};
    acceptor_count(taker, 1); /* while it is on its way */
    loop_thread_post(taker->thread, &posted->work);
}

static void watch_ports(acceptor *self)
{
    for (port_kind kind = 0; kind < PORT_COUNT; kind++) {
        if (self->listener->ports[kind].socket >= 0)
            ev_io_start(self->thread->loop, &self->acceptable[kind]);
    }
}

static void on_pause_over(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)loop, (void)events;
    watch_ports(CONTAINER_OF(timer, acceptor, pause));
}

static void on_acceptable(struct ev_loop *loop, ev_io *watcher, int events)
{
    (void)events;
    acceptor *self = watcher->data;
    const listen_port *port = &self->listener->ports[watcher - self->acceptable];
    for (int i = 0; i < ACCEPTS_PER_TURN; i++) {
        new_connection client = {.port = port, .from.length = sizeof client.from.address};
        client.socket = accept4(port->socket, (struct sockaddr *)&client.from.address, &client.from.length,
                                SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (client.socket >= 0) {
            assign(self, &client);
            continue;
        }
        if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM) {
            log_warn("cannot accept a connection: %s", strerror(errno));
            ev_io_stop(loop, watcher);
            ev_timer_stop(loop, &self->pause); /* another port may have started it */
            ev_timer_set(&self->pause, ACCEPT_PAUSE_S, 0);
            ev_timer_start(loop, &self->pause);
        }
        return;
    }
}

void acceptor_start(acceptor *self)
{
    for (port_kind kind = 0; kind < PORT_COUNT; kind++) {
        ev_io_init(&self->acceptable[kind], on_acceptable, self->listener->ports[kind].socket, EV_READ);
        self->acceptable[kind].data = self;
    }
    ev_init(&self->pause, on_pause_over);
    watch_ports(self);
}

void acceptor_stop(acceptor *self)
{
    for (ev_io *each = self->acceptable; each < self->acceptable + PORT_COUNT; each++) {
        /* Those who are already in the queue would be reset when the socket closes. */
        if (ev_is_active(each))
            on_acceptable(self->thread->loop, each, EV_READ);
        ev_io_stop(self->thread->loop, each);
    }
    ev_timer_stop(self->thread->loop, &self->pause);
}
