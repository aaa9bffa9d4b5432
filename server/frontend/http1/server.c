/* Gives a worker's clients to its daemons. */
#include "server/frontend/http1/state.h"

#include <stdlib.h>

void http1_adopt(http1_server *self, client *greeted)
{
    http1_daemon *daemon = daemon_for(self, greeted->base.is_secure);
    self->arriving = greeted;
    greeted->is_socket_lent = true;
    MHD_add_connection(daemon->handle, greeted->socket, greeted->base.client, greeted->from.length);
    if (self->arriving) {
        greeted->socket = -1; /* the daemon closes one that it refuses */
        client_close(greeted);
    }
    self->arriving = NULL;
    daemon->is_due = true;
}

http1_server *http1_start(roster *clients)
{
    http1_server *self = malloc(sizeof *self);
    if (!self)
        return NULL;
    *self = (http1_server){.clients = clients, .proxy = clients->proxy, .loop = clients->loop};
    for (port_kind kind = 0; kind < PORT_COUNT; kind++) {
        const listen_port *port = &clients->acceptor->listener->ports[kind];
        if (port->socket >= 0 && !daemon_for(self, port->is_secure)->handle &&
            !daemon_start(self, port->is_secure)) {
            http1_stop(self);
            return NULL;
        }
    }
    return self;
}

void http1_stop(http1_server *self)
{
    if (!self)
        return;
    for (client *each = self->clients->all; each; each = each->next) {
        if (each->protocol == &connection_protocol)
            relay_abort(each->state);
    }
    daemon_stop(&self->plain, self->loop);
    daemon_stop(&self->secure, self->loop);
    free(self);
}
