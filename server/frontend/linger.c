#include "server/frontend/linger.h"

#include "server/base/tasks.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>
#include <utlist.h>

enum {
    MAX_LINGERING = 64,        /* they take descriptors that --max-connections does not count */
    DISCARD_BYTES = 64 * 1024, /* in one turn of the loop */
};
static const double LINGER_S = 2; /* several round trips on the worst of links */

typedef struct lingering {
    struct lingering *prev, *next;
    linger_list *owner;
    ev_io readable;
    ev_timer deadline;
} lingering;

static void finish(linger_list *owner, lingering *self)
{
    ev_io_stop(owner->loop, &self->readable);
    ev_timer_stop(owner->loop, &self->deadline);
    close(self->readable.fd);
    DL_DELETE(owner->sockets, self);
    owner->count--;
    free(self);
}

static void on_readable(struct ev_loop *loop, ev_io *watcher, int events)
{
    (void)loop, (void)events;
    lingering *self = CONTAINER_OF(watcher, lingering, readable);
    char discarded[DISCARD_BYTES];
    ssize_t got = recv(watcher->fd, discarded, sizeof discarded, MSG_DONTWAIT);
    if (got == 0 || (got < 0 && errno != EAGAIN && errno != EINTR))
        finish(self->owner, self);
}

static void on_deadline(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)loop, (void)events;
    lingering *self = CONTAINER_OF(timer, lingering, deadline);
    finish(self->owner, self);
}

void linger_close(linger_list *self, int socket)
{
    if (self->count == MAX_LINGERING)
        finish(self, self->sockets);
    lingering *added = shutdown(socket, SHUT_WR) == 0 ? malloc(sizeof *added) : NULL;
    if (!added) {
        close(socket);
        return;
    }
    added->owner = self;
    ev_io_init(&added->readable, on_readable, socket, EV_READ);
    ev_timer_init(&added->deadline, on_deadline, LINGER_S, 0);
    ev_io_start(self->loop, &added->readable);
    ev_timer_start(self->loop, &added->deadline);
    DL_APPEND(self->sockets, added);
    self->count++;
}

void linger_close_all(linger_list *self)
{
    while (self->sockets)
        finish(self, self->sockets);
}
