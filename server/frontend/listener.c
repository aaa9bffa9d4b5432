#include "server/frontend/listener.h"

#include "server/base/log.h"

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

void listener_describe(const listener *self, char description[ADDRESS_TEXT_SIZE])
{
    listen_address bound = {.length = sizeof bound.address};
    getsockname(self->socket, (struct sockaddr *)&bound.address, &bound.length);
    address_format_with_port(&bound.address, description);
}

bool listener_open(listener *self)
{
    const listen_address *where = &(*self->settings)->listen;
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
    if (self->socket >= 0)
        close(self->socket);
    return false;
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

void listener_free_place(listener *self)
{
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
    if (!client->is_surplus)
        return least_loaded(self);
    unsigned idle, limit = listener_limit(self->listener);
    acceptor *taker = most_idle(self, &idle);
    uint64_t room = (uint64_t)limit + limit / SURPLUS_DIVISOR + MIN_SURPLUS + idle;
    return self->listener->connections < room ? taker : NULL;
}

static void assign(acceptor *self, new_connection *client)
{
    client->is_surplus = !take_place(self->listener);
    acceptor *taker = choose_taker(self, client);
    if (!taker) {
        listener_log_refusal(self->listener);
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

static void on_pause_over(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)events;
    ev_io_start(loop, &CONTAINER_OF(timer, acceptor, pause)->acceptable);
}

static void on_acceptable(struct ev_loop *loop, ev_io *watcher, int events)
{
    (void)events;
    acceptor *self = CONTAINER_OF(watcher, acceptor, acceptable);
    for (int i = 0; i < ACCEPTS_PER_TURN; i++) {
        new_connection client = {.from.length = sizeof client.from.address};
        client.socket = accept4(watcher->fd, (struct sockaddr *)&client.from.address, &client.from.length,
                                SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (client.socket >= 0) {
            assign(self, &client);
            continue;
        }
        if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM) {
            log_warn("cannot accept a connection: %s", strerror(errno));
            ev_io_stop(loop, watcher);
            ev_timer_set(&self->pause, ACCEPT_PAUSE_S, 0);
            ev_timer_start(loop, &self->pause);
        }
        return;
    }
}

void acceptor_start(acceptor *self)
{
    ev_io_init(&self->acceptable, on_acceptable, self->listener->socket, EV_READ);
    ev_init(&self->pause, on_pause_over);
    ev_io_start(self->thread->loop, &self->acceptable);
}

void acceptor_stop(acceptor *self)
{
    /* Those who are already in the queue would be reset when the socket closes. */
    if (ev_is_active(&self->acceptable))
        on_acceptable(self->thread->loop, &self->acceptable, EV_READ);
    ev_io_stop(self->thread->loop, &self->acceptable);
    ev_timer_stop(self->thread->loop, &self->pause);
}
