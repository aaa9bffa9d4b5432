#include "server/frontend/client.h"

#include "server/base/log.h"
#include "server/config/sites.h"

#include <assert.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>
#include <utlist.h>

enum {
    MAX_CANDIDATES = 32, /* to give way; each costs a system call */
    MAX_REFUSED = 16, /* each may cost a handshake, and a descriptor that --max-connections does not count */
    REFUSED_WAIT_MS = 3000, /* for the handshake and request of a client that is over its limit */
};
static const double SWEEP_PERIOD_S = 0.5;

static bool has_unread(const client *self)
{
    int size;
    return ioctl(self->socket, FIONREAD, &size) == 0 && size > 0;
}

/* Only this thread writes the count, so a request pays for no locked instruction. */
static void count_idle(acceptor *source, int change)
{
    unsigned count = atomic_load_explicit(&source->idle, memory_order_relaxed);
    atomic_store_explicit(&source->idle, count + (unsigned)change, memory_order_relaxed);
}

void client_end_idling(client *self)
{
    if (!self->idle_prev)
        return;
    DL_DELETE2(self->roster->idle, self, idle_prev, idle_next);
    self->idle_prev = NULL;
    count_idle(self->roster->acceptor, -1);
}

void client_begin_idling(client *self)
{
    client_end_idling(self);
    if (self->admission.is_surplus)
        return;
    DL_APPEND2(self->roster->idle, self, idle_prev, idle_next);
    count_idle(self->roster->acceptor, 1);
}

void client_hang_up(client *self, unsigned status, const char *cause)
{
    if (self->protocol->take_leave)
        self->protocol->take_leave(self, status, cause);
    client_end_idling(self);
    self->due_ms = 0;
    shutdown(self->socket, SHUT_RDWR);
}

/* Hangs up on an idle client, whose place is then the caller's. False if there is none. */
static bool make_room(roster *self)
{
    client *each = self->idle;
    for (int tried = 0; each && tried < MAX_CANDIDATES; tried++, each = each->idle_next) {
        assert(!each->admission.is_surplus);
        if (has_unread(each))
            continue; /* its request has just come */
        char address[ADDRESS_TEXT_SIZE];
        address_format(each->base.client, address);
        log_warn("closing an idle connection from %s: the limit of %u is reached", address,
                 listener_limit(self->acceptor->listener));
        each->admission.is_surplus = true;
        client_hang_up(each, HTTP_SERVICE_UNAVAILABLE, TOO_MANY_CONNECTIONS);
        return true;
    }
    return false;
}

void client_format_refusal(unsigned status, const char *cause, text *response)
{
    text_printf(response,
                "HTTP/1.1 %u %s\r\nConnection: close\r\nContent-Type: text/plain\r\nContent-Length: "
                "%zu\r\n\r\n%s\n",
                status, status_reason(status), strlen(cause) + 1, cause);
}

/* Without TLS it can still be told why, if it speaks HTTP/1.1. */
static void turn_away(roster *self, const new_connection *accepted)
{
    site_count(*self->proxy->settings, REQUESTS_REFUSED, 1);
    if (accepted->port->is_secure) {
        close(accepted->socket);
        return;
    }
    text response = {0};
    client_format_refusal(HTTP_SERVICE_UNAVAILABLE, CLIENT_OVER_LIMIT, &response);
    send(accepted->socket, text_string(&response), response.size, MSG_DONTWAIT);
    text_free(&response);
    linger_close(&self->lingering, accepted->socket);
}

static void count(const client *self, int change)
{
    if (self->admission.is_refused)
        self->roster->refused_count += (unsigned)change;
    else
        acceptor_count(self->roster->acceptor, change);
}

client *client_open(roster *home, const new_connection *accepted)
{
    admission granted = accepted->admission;
    if (granted.is_refused && home->refused_count == MAX_REFUSED) {
        turn_away(home, accepted);
        return NULL;
    }
    if (granted.is_surplus && !granted.is_refused && (granted.is_surplus = !make_room(home)))
        listener_log_refusal(home->acceptor->listener);
    client *self = malloc(sizeof *self);
    if (!self) {
        listener_release(home->acceptor->listener, &granted);
        close(accepted->socket);
        return NULL;
    }
    *self = (client){.base = {.client = (const struct sockaddr *)&self->from.address,
                              .is_secure = accepted->port->is_secure,
                              .is_on_admin_port = accepted->port->is_admin,
                              .viewer.socket = accepted->socket},
                     .roster = home,
                     .socket = accepted->socket,
                     .from = accepted->from,
                     .admission = granted};
    count(self, 1);
    client_begin_idling(self);
    client_expect_within(self,
                         granted.is_refused ? REFUSED_WAIT_MS : (*home->proxy->settings)->request_timeout_ms);
    DL_APPEND(home->all, self);
    return self;
}

void client_close(client *self)
{
    roster *home = self->roster;
    count(self, -1);
    playback_settle_delivery(home->proxy->playback, &self->base.viewer);
    if (self->is_cut_short || has_unread(self))
        linger_close(&home->lingering,
                     self->is_socket_lent ? fcntl(self->socket, F_DUPFD_CLOEXEC, 0) : self->socket);
    else if (!self->is_socket_lent)
        close(self->socket);
    listener_release(home->acceptor->listener, &self->admission);
    client_end_idling(self);
    DL_DELETE(home->all, self);
    free(self);
}

exchange *client_open_exchange(client *self, void *carrier)
{
    exchange *opened = exchange_open(self->roster->proxy, &self->base);
    if (!opened)
        return NULL;
    opened->carrier = carrier;
    if (self->admission.is_surplus)
        exchange_refuse(opened, HTTP_SERVICE_UNAVAILABLE,
                        self->admission.is_refused ? CLIENT_OVER_LIMIT : TOO_MANY_CONNECTIONS);
    return opened;
}

static void on_sweep(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)loop, (void)events;
    roster *self = CONTAINER_OF(timer, roster, sweep);
    client *each, *next;
    DL_FOREACH_SAFE (self->all, each, next) {
        if (each->due_ms && roster_time_ms(self) > each->due_ms)
            client_hang_up(each, HTTP_REQUEST_TIMEOUT, REQUEST_TOO_SLOW);
        else if (each->protocol->inspect)
            each->protocol->inspect(each);
    }
}

void roster_start(roster *self, proxy *core, const admin *routes, acceptor *source)
{
    struct ev_loop *loop = core->thread->loop;
    *self =
        (roster){.proxy = core, .admin = routes, .acceptor = source, .loop = loop, .lingering.loop = loop};
    ev_timer_init(&self->sweep, on_sweep, SWEEP_PERIOD_S, SWEEP_PERIOD_S);
    ev_timer_start(loop, &self->sweep);
}

void roster_stop(roster *self)
{
    if (!self->loop)
        return;
    assert(self->proxy->waiting_exchanges == 0);
    ev_timer_stop(self->loop, &self->sweep);
    client *each, *next;
    DL_FOREACH_SAFE (self->all, each, next)
        each->protocol->close(each);
    linger_close_all(&self->lingering);
}
