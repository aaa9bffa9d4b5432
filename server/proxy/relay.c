#include "server/proxy/relay.h"

#include "server/proxy/source.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_CHUNK_BYTES = 128 * 1024, SIZE_LINE_BYTES = 7, CHUNKS_PER_TURN = 2 };

/* The part of a chunk that the socket had no room for. */
struct leftover {
    ev_io writable;
    exchange *owner;
    size_t size, sent;
    char bytes[];
};

static ssize_t send_some(int socket, const char *bytes, size_t size)
{
    ssize_t sent = send(socket, bytes, size, MSG_DONTWAIT | MSG_NOSIGNAL);
    return sent < 0 && (errno == EAGAIN || errno == EINTR) ? 0 : sent;
}

/* A viewer who is this slow is better off with the daemon, which has the timeouts. */
static void hand_back(exchange *self, bool intact)
{
    if (!intact)
        shutdown(exchange_socket(self), SHUT_RDWR);
    ev_io_stop(self->worker->thread.loop, &self->stream.leftover->writable);
    free(self->stream.leftover);
    self->stream.leftover = NULL;
    self->due_ms = 0;
    exchange_hand_to_daemon(self);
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

static bool keep_leftover(exchange *self, span bytes)
{
    struct ev_loop *loop = self->worker->thread.loop;
    struct leftover *rest = self->stream.leftover = malloc(sizeof *rest + bytes.size);
    if (!rest)
        return false;
    *rest = (struct leftover){.owner = self, .size = bytes.size};
    memcpy(rest->bytes, bytes.data, bytes.size);
    ev_io_init(&rest->writable, on_writable, exchange_socket(self), EV_WRITE);
    ev_io_start(loop, &rest->writable);
    self->due_ms = (int64_t)(ev_now(loop) * 1000) + self->settings->idle_timeout_ms;
    return true;
}

bool relay_pass_on(exchange *self)
{
    char chunk[SIZE_LINE_BYTES + MAX_CHUNK_BYTES + 2], size_line[24];
    for (int turn = 0; turn < CHUNKS_PER_TURN; turn++) {
        ssize_t got = fill_read(&self->reader, self->stream.first + self->sent.bytes, chunk + SIZE_LINE_BYTES,
                                MAX_CHUNK_BYTES);
        if (got < 0)
            return got == FILL_WAIT;
        self->sent.bytes += (uint64_t)got;
        source_count_bytes(&self->source, (uint64_t)got);

        size_t line_size = (size_t)snprintf(size_line, sizeof size_line, "%zx\r\n", (size_t)got);
        char *start = memcpy(chunk + SIZE_LINE_BYTES - line_size, size_line, line_size);
        size_t size = line_size + (size_t)got + 2;
        start[size - 2] = '\r';
        start[size - 1] = '\n';
        ssize_t sent = send_some(exchange_socket(self), start, size);
        if (sent == (ssize_t)size)
            continue;
        if (sent >= 0 && keep_leftover(self, (span){start + sent, size - (size_t)sent}))
            return true;
        shutdown(exchange_socket(self), SHUT_RDWR);
        break;
    }
    return false;
}

void relay_abort(exchange *self)
{
    if (self->stream.leftover)
        hand_back(self, false);
}
