/* The connections that wait for their clients, longest first. At --max-connections a newcomer takes the place
 * of one of them, so nobody can shut others out by holding connections open. */
#include "server/frontend/http1/state.h"

#include "server/base/log.h"

#include <assert.h>
#include <utlist.h>

enum { MAX_CANDIDATES = 32 }; /* each costs a system call */

/* Only this thread writes the count, so a request pays for no locked instruction. */
static void count_idle(acceptor *source, int change)
{
    unsigned count = atomic_load_explicit(&source->idle, memory_order_relaxed);
    atomic_store_explicit(&source->idle, count + (unsigned)change, memory_order_relaxed);
}

void idle_end(http1_connection *self)
{
    if (!self->idle_prev)
        return;
    DL_DELETE2(self->server->idle, self, idle_prev, idle_next);
    self->idle_prev = NULL;
    count_idle(self->server->acceptor, -1);
}

void idle_begin(http1_connection *self)
{
    idle_end(self);
    if (self->admission.is_surplus)
        return;
    DL_APPEND2(self->server->idle, self, idle_prev, idle_next);
    count_idle(self->server->acceptor, 1);
}

bool idle_give_way(http1_server *server)
{
    http1_connection *each = server->idle;
    for (int tried = 0; each && tried < MAX_CANDIDATES; tried++, each = each->idle_next) {
        assert(!each->admission.is_surplus);
        if (connection_has_unread(each))
            continue; /* its request has just come */
        char address[ADDRESS_TEXT_SIZE];
        address_format(each->base.client, address);
        log_warn("closing an idle connection from %s: the limit of %u is reached", address,
                 listener_limit(server->acceptor->listener));
        each->admission.is_surplus = true;
        connection_hang_up(each, HTTP_SERVICE_UNAVAILABLE, TOO_MANY_CONNECTIONS);
        return true;
    }
    return false;
}
