#include "server/frontend/greeting.h"

#include <gnutls/gnutls.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

enum {
    /* RFC 8446 sections 5.1 and 4. */
    RECORD_HEADER_BYTES = 5,
    MAX_RECORD_BYTES = 16384,
    HANDSHAKE_RECORD = 22,
    HANDSHAKE_HEADER_BYTES = 4,
    CLIENT_HELLO = 1,
    ALPN_EXTENSION = 16,
};

enum { EVENTS_PER_TURN = 64 };

static const char preface[] = "PRI * HTTP/2.0\r\n";

/* The list's length in two bytes, and then each name after its length in one. */
static int note_protocols(void *context, unsigned extension, const unsigned char *data, unsigned size)
{
    for (unsigned at = 2; extension == ALPN_EXTENSION && at + 3 <= size; at += 1 + data[at])
        *(bool *)context |= memcmp(data + at, "\2h2", 3) == 0;
    return 0;
}

/* A hello that is split over several records gets HTTP/1.1. */
static greeting read_hello(span bytes)
{
    const unsigned char *record = (const unsigned char *)bytes.data, *hello = record + RECORD_HEADER_BYTES;
    if (bytes.size && record[0] != HANDSHAKE_RECORD)
        return SPEAKS_HTTP1;
    if (bytes.size < RECORD_HEADER_BYTES)
        return SPEAKS_MORE;
    size_t size = (size_t)record[3] << 8 | record[4];
    if (size < HANDSHAKE_HEADER_BYTES || size > MAX_RECORD_BYTES)
        return SPEAKS_HTTP1;
    if (bytes.size < RECORD_HEADER_BYTES + size)
        return SPEAKS_MORE;
    bool offers_http2 = false;
    gnutls_datum_t fields = {(unsigned char *)hello + HANDSHAKE_HEADER_BYTES,
                             (unsigned)size - HANDSHAKE_HEADER_BYTES};
    if (hello[0] == CLIENT_HELLO)
        gnutls_ext_raw_parse(&offers_http2, note_protocols, &fields, GNUTLS_EXT_RAW_FLAG_TLS_CLIENT_HELLO);
    return offers_http2 ? SPEAKS_HTTP2 : SPEAKS_HTTP1;
}

greeting greeting_read(span bytes, bool is_secure)
{
    if (is_secure)
        return read_hello(bytes);
    size_t size = sizeof preface - 1;
    if (memcmp(bytes.data, preface, bytes.size < size ? bytes.size : size) != 0)
        return SPEAKS_HTTP1;
    return bytes.size < size ? SPEAKS_MORE : SPEAKS_HTTP2;
}

/* A client that has left before it could be told apart is for HTTP/1.1 to close. */
static greeting peek(const client *arrived, bool has_ended)
{
    char bytes[RECORD_HEADER_BYTES + MAX_RECORD_BYTES];
    ssize_t got =
        recv(arrived->socket, bytes, arrived->base.is_secure ? sizeof bytes : sizeof preface, MSG_PEEK);
    greeting heard = greeting_read((span){bytes, got > 0 ? (size_t)got : 0}, arrived->base.is_secure);
    return heard == SPEAKS_MORE && has_ended ? SPEAKS_HTTP1 : heard;
}

static void stop_watching(client *arrived)
{
    const greeter *self = arrived->state;
    epoll_ctl(self->readable.fd, EPOLL_CTL_DEL, arrived->socket, NULL);
}

static void close_unheard(client *open)
{
    stop_watching(open);
    client_close(open);
}

static void on_readable(struct ev_loop *loop, ev_io *watcher, int events)
{
    (void)loop, (void)events;
    const greeter *self = CONTAINER_OF(watcher, greeter, readable);
    struct epoll_event ready[EVENTS_PER_TURN];
    int count = epoll_wait(watcher->fd, ready, EVENTS_PER_TURN, 0);
    for (int i = 0; i < count; i++) {
        client *arrived = ready[i].data.ptr;
        greeting heard = peek(arrived, ready[i].events & (EPOLLRDHUP | EPOLLHUP | EPOLLERR));
        if (heard == SPEAKS_MORE)
            continue;
        stop_watching(arrived);
        self->decided(arrived, heard == SPEAKS_HTTP2);
    }
}

bool greeter_start(greeter *self, struct ev_loop *loop, void (*decided)(client *greeted, bool speaks_http2))
{
    int set = epoll_create1(EPOLL_CLOEXEC);
    if (set < 0)
        return false;
    *self = (greeter){.loop = loop, .decided = decided};
    ev_io_init(&self->readable, on_readable, set, EV_READ);
    ev_io_start(loop, &self->readable);
    return true;
}

void greeter_stop(greeter *self)
{
    if (!self->loop)
        return;
    ev_io_stop(self->loop, &self->readable);
    close(self->readable.fd);
    self->loop = NULL;
}

void greeter_await(greeter *self, client *arrived)
{
    static const client_protocol protocol = {.close = close_unheard};
    greeting heard = peek(arrived, false);
    struct epoll_event watch = {.events = EPOLLIN | EPOLLRDHUP | EPOLLET, .data.ptr = arrived};
    if (heard != SPEAKS_MORE || epoll_ctl(self->readable.fd, EPOLL_CTL_ADD, arrived->socket, &watch) != 0) {
        self->decided(arrived, heard == SPEAKS_HTTP2);
        return;
    }
    arrived->protocol = &protocol;
    arrived->state = self;
}
