/* Gives a worker's new connections to its daemons, and watches over them. */
#include "server/frontend/http1/state.h"

#include "server/config/sites.h"

#include <assert.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    MAX_REFUSED = 16
}; /* each costs a handshake, and a descriptor that --max-connections does not count */
static const double SWEEP_PERIOD_S = 0.5;

static void on_sweep(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)loop, (void)events;
    for (http1_connection *each = CONTAINER_OF(timer, http1_server, sweep)->connections; each;
         each = each->next) {
        connection_drop_if_overdue(each);
        response_cut_if_truncated(each);
    }
}

/* Without TLS it can be told why at once, and need not become a connection. */
static void turn_away(http1_server *self, const new_connection *client)
{
    site_count(*self->proxy->settings, REQUESTS_REFUSED, 1);
    if (!client->port->is_secure) {
        text response = {0};
        connection_format_refusal(HTTP_SERVICE_UNAVAILABLE, CLIENT_OVER_LIMIT, &response);
        send(client->socket, text_string(&response), response.size, MSG_DONTWAIT);
        text_free(&response);
        linger_add(&self->lingering, client->socket);
    }
    close(client->socket);
}

static void adopt(void *context, const new_connection *client)
{
    http1_server *self = context;
    new_connection arriving = *client;
    admission *granted = &arriving.admission;
    if (granted->is_refused && (!client->port->is_secure || self->refused_count == MAX_REFUSED)) {
        turn_away(self, client);
        return;
    }
    if (granted->is_surplus && !granted->is_refused) {
        granted->is_surplus = !idle_give_way(self);
        if (granted->is_surplus)
            listener_log_refusal(self->acceptor->listener);
    }
    http1_daemon *daemon = daemon_for(self, client->port->is_secure);
    self->arriving = &arriving;
    /* The daemon closes the socket if it refuses it. */
    MHD_add_connection(daemon->handle, client->socket, (const struct sockaddr *)&client->from.address,
                       client->from.length);
    if (self->arriving)
        listener_release(self->acceptor->listener, granted);
    self->arriving = NULL;
    daemon->is_due = true;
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
                           .lingering.loop = core->thread->loop};
    ev_timer_init(&self->sweep, on_sweep, SWEEP_PERIOD_S, SWEEP_PERIOD_S);
    ev_timer_start(self->loop, &self->sweep);
    for (port_kind kind = 0; kind < PORT_COUNT; kind++) {
        const listen_port *port = &source->listener->ports[kind];
        if (port->socket >= 0 && !daemon_for(self, port->is_secure)->handle &&
            !daemon_start(self, port->is_secure)) {
            http1_stop(self);
            return NULL;
        }
    }
    source->adopt = adopt;
    source->context = self;
    return self;
}

void http1_stop(http1_server *self)
{
    if (!self)
        return;
    assert(self->proxy->waiting_exchanges == 0);
    ev_timer_stop(self->loop, &self->sweep);
    for (http1_connection *each = self->connections; each; each = each->next)
        relay_abort(each);
    daemon_stop(&self->plain, self->loop);
    daemon_stop(&self->secure, self->loop);
    linger_close_all(&self->lingering);
    free(self);
}
