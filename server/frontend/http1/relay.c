/* Writes a growing body's new bytes straight to a viewer who is waiting for them, as HTTP chunks, and leaves
 * the connection suspended. Going through the daemon takes a resume, a suspend and a write for every 20 KiB,
 * which is too slow for a thousand viewers of one low-latency segment. Chunks frame themselves, so the daemon
 * need not know. */
#include "server/frontend/http1/state.h"

#include "server/proxy/respond.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_CHUNK_BYTES = 128 * 1024, SIZE_LINE_BYTES = 7, CHUNKS_PER_TURN = 2 };

/* The part of a chunk that the socket had no room for. */
struct leftover {
    ev_io writable;
    http1_connection *owner;
    size_t size, sent;
    char bytes[];
};

static ssize_t send_some(int socket, const char *bytes, size_t size)
{
    ssize_t sent = send(socket, bytes, size, MSG_DONTWAIT | MSG_NOSIGNAL);
    return sent < 0 && (errno == EAGAIN || errno == EINTR) ? 0 : sent;
}

/* A viewer who is this slow is better off with the daemon, which has the timeouts. */
static void hand_back(http1_connection *self, bool intact)
{
    if (!intact)
        shutdown(self->client->socket, SHUT_RDWR);
    ev_io_stop(self->server->loop, &self->leftover->writable);
    free(self->leftover);
    self->leftover = NULL;
    self->client->due_ms = 0;
    connection_hand_to_daemon(self);
}

static void on_writable(struct ev_loop *loop, ev_io *watcher, int events)
{
    (void)loop, (void)events;
    struct leftover *rest = CONTAINER_OF(watcher, struct leftover, writable);
    ssize_t sent = send_some(watcher->fd, rest->bytes + rest->sent, rest->size - rest->sent);
    rest->sent += sent > 0 ? (size_t)sent : 0;
    if (sent < 0 || rest->sent == rest->size)
        hand_back(rest->owner, sent >= 0);
}

static bool keep_leftover(http1_connection *self, span bytes)
{
    struct leftover *rest = self->leftover = malloc(sizeof *rest + bytes.size);
    if (!rest)
        return false;
    *rest = (struct leftover){.owner = self, .size = bytes.size};
    memcpy(rest->bytes, bytes.data, bytes.size);
    ev_io_init(&rest->writable, on_writable, self->client->socket, EV_WRITE);
    ev_io_start(self->server->loop, &rest->writable);
    client_expect_within(self->client, self->exchange->settings->idle_timeout_ms);
    return true;
}

bool relay_pass_on(http1_connection *self)
{
    /* Only plain chunks will do. The daemon has sent all that it was given, or it would not have asked for
     * more. */
    if (!self->is_open_ended || self->is_http_1_0 || self->client->base.is_secure)
        return false;
    char chunk[SIZE_LINE_BYTES + MAX_CHUNK_BYTES + 2], size_line[24];
    for (int turn = 0; turn < CHUNKS_PER_TURN; turn++) {
        ssize_t got = stream_read(self->exchange, chunk + SIZE_LINE_BYTES, MAX_CHUNK_BYTES);
        if (got < 0)
            return got == FILL_WAIT;

        size_t line_size = (size_t)snprintf(size_line, sizeof size_line, "%zx\r\n", (size_t)got);
        char *start = memcpy(chunk + SIZE_LINE_BYTES - line_size, size_line, line_size);
        size_t size = line_size + (size_t)got + 2;
        start[size - 2] = '\r';
        start[size - 1] = '\n';
        ssize_t sent = send_some(self->client->socket, start, size);
        if (sent == (ssize_t)size)
            continue;
        if (sent >= 0 && keep_leftover(self, (span){start + sent, size - (size_t)sent}))
            return true;
        shutdown(self->client->socket, SHUT_RDWR);
        break;
    }
    return false;
}

void relay_abort(http1_connection *self)
{
    if (self->leftover)
        hand_back(self, false);
}
