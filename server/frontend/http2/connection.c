/* Moves bytes between a client's wire and its nghttp2 session, and ends the connection. */
#include "server/frontend/http2/state.h"

#include "server/base/log.h"

#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>
#include <utlist.h>

/* Whatever has been written is ahead of the next manifest or audio. So the kernel is given little more than
 * it can send, and a batch is large only while the socket takes all of it. */
enum {
    MAX_UNSENT_BYTES = 32 * 1024,
    MIN_BATCH_BYTES = 16 * 1024,
    MAX_BATCH_BYTES = 256 * 1024,
    BATCHES_PER_TURN = 2, /* and then other connections have theirs */
};

/* Written past the session, which may have failed. Its own frames leave it whole. */
static void say_goodbye(http2_connection *self, uint32_t error, const char *cause)
{
    if (self->wire.is_shaking_hands || self->is_closed)
        return;
    uint32_t fields[] = {htonl((uint32_t)nghttp2_session_get_last_proc_stream_id(self->session)),
                         htonl(error)};
    char head[FRAME_HEADER_BYTES] = {0, 0, (char)(sizeof fields + strlen(cause)), NGHTTP2_GOAWAY};
    wire_write(&self->wire, (span){head, sizeof head});
    wire_write(&self->wire, (span){(const char *)fields, sizeof fields});
    wire_write(&self->wire, span_of(cause));
    wire_end(&self->wire);
    wire_flush(&self->wire);
}

/* A response that was sent is not complete until the socket has it. */
static void free_ended_streams(http2_connection *self)
{
    stream *each, *next;
    DL_FOREACH_SAFE (self->streams, each, next) {
        if (each->is_closed && !each->is_waiting &&
            (!each->is_sent || !self->wire.backlog.size || self->is_closed))
            stream_free(each);
    }
}

static void close_connection(http2_connection *self)
{
    client *asker = self->client;
    self->is_closed = true;
    ev_io_stop(asker->roster->loop, &self->readable);
    ev_io_stop(asker->roster->loop, &self->writable);
    client_end_idling(asker);
    asker->due_ms = 0;
    for (stream *each = self->streams; each; each = each->next)
        stream_note_closed(each);
    free_ended_streams(self);
    if (self->streams)
        return;
    nghttp2_session_del(self->session);
    wire_close(&self->wire);
    free(self);
    client_close(asker);
}

static void dispatch_ready_streams(http2_connection *self)
{
    for (stream *each = self->streams; each; each = each->next) {
        if (each->phase != READY || each->is_closed)
            continue;
        each->phase = SERVING;
        dispatch(each->exchange, self->client->roster->admin);
    }
}

/* False if the session had nothing more. */
static bool write_batch(http2_connection *self)
{
    for (size_t written = 0; written < self->batch_bytes;) {
        const uint8_t *bytes;
        ssize_t size = nghttp2_session_mem_send(self->session, &bytes);
        self->wire.is_broken |= size < 0;
        if (size <= 0)
            return false;
        wire_write(&self->wire, (span){(const char *)bytes, (size_t)size});
        written += (size_t)size;
        self->is_resting = false;
    }
    return true;
}

/* True if there is more to send. */
static bool send_frames(http2_connection *self)
{
    if (!wire_flush(&self->wire))
        return true;
    free_ended_streams(self);
    bool has_more = !self->wire.is_shaking_hands;
    for (int batch = 0; has_more && batch < BATCHES_PER_TURN; batch++) {
        has_more = write_batch(self);
        if (!wire_flush(&self->wire)) {
            self->batch_bytes = MIN_BATCH_BYTES;
            return true;
        }
        if (has_more && self->batch_bytes < MAX_BATCH_BYTES)
            self->batch_bytes *= 2;
    }
    return has_more;
}

/* As in HTTP/1.1, a client is idle until a whole request has come. Each stream has its own deadline. */
static void note_activity(http2_connection *self, bool had_streams)
{
    client *asker = self->client;
    if (asker->admission.is_surplus)
        return; /* its first deadline stands */
    const stream *served = self->streams;
    while (served && served->phase < READY)
        served = served->next;
    if (served || had_streams)
        asker->due_ms = 0;
    if (had_streams && !self->streams)
        client_expect_within(asker, (*asker->roster->proxy->settings)->idle_timeout_ms);
    if (served)
        client_end_idling(asker);
    else if (!asker->idle_prev || (had_streams && !self->streams))
        client_begin_idling(asker);
}

void connection_advance(http2_connection *self)
{
    roster *home = self->client->roster;
    if (self->is_closed) {
        close_connection(self);
        return;
    }
    /* This first notice still lets in the requests that are on their way. */
    if (home->proxy->draining && !self->is_draining)
        self->is_draining = nghttp2_submit_shutdown_notice(self->session) == 0;
    bool had_streams = self->streams != NULL;
    /* One that is over a limit is only told so. */
    if (had_streams && self->client->admission.is_surplus && !self->is_draining)
        self->is_draining = nghttp2_submit_goaway(self->session, NGHTTP2_FLAG_NONE,
                                                  nghttp2_session_get_last_proc_stream_id(self->session),
                                                  NGHTTP2_NO_ERROR, NULL, 0) == 0;
    if (!self->wire.is_broken)
        dispatch_ready_streams(self);
    bool has_more = send_frames(self);
    free_ended_streams(self);
    if (self->wire.is_broken || (!has_more && !nghttp2_session_want_read(self->session) &&
                                 !nghttp2_session_want_write(self->session))) {
        close_connection(self);
        return;
    }
    if (has_more)
        ev_io_start(home->loop, &self->writable);
    else
        ev_io_stop(home->loop, &self->writable);
    note_activity(self, had_streams);
}

static void end_for_abuse(http2_connection *self)
{
    if (self->abuse) {
        char address[ADDRESS_TEXT_SIZE];
        address_format(self->client->base.client, address);
        log_warn("closing an HTTP/2 connection from %s: %s", address, self->abuse);
    }
    say_goodbye(self, self->abuse ? NGHTTP2_ENHANCE_YOUR_CALM : NGHTTP2_PROTOCOL_ERROR,
                self->abuse ? self->abuse : "");
    self->client->is_cut_short = true;
    close_connection(self);
}

static void on_readable(struct ev_loop *loop, ev_io *watcher, int events)
{
    (void)loop, (void)events;
    http2_connection *self = CONTAINER_OF(watcher, http2_connection, readable);
    wire_receive(&self->wire);
    for (span bytes; (bytes = wire_next(&self->wire)).size;) {
        self->abuse = allowance_charge_input(&self->allowance, bytes, roster_time_ms(self->client->roster));
        if (self->abuse ||
            nghttp2_session_mem_recv(self->session, (const uint8_t *)bytes.data, bytes.size) < 0) {
            end_for_abuse(self);
            return;
        }
    }
    connection_advance(self);
}

static void on_writable(struct ev_loop *loop, ev_io *watcher, int events)
{
    (void)loop, (void)events;
    connection_advance(CONTAINER_OF(watcher, http2_connection, writable));
}

static void take_leave(client *dismissed, unsigned status, const char *cause)
{
    http2_connection *self = dismissed->state;
    bool is_just_idle = status == HTTP_REQUEST_TIMEOUT && !self->streams;
    say_goodbye(self, NGHTTP2_NO_ERROR, is_just_idle ? "" : cause);
    self->wire.is_broken = true;
}

static void inspect(client *open)
{
    http2_connection *self = open->state;
    if (self->is_closed)
        return;
    if (!self->streams && (self->is_draining || !open->roster->proxy->draining)) {
        frame_buffer_rest(self);
        return;
    }
    for (stream *each = self->streams; each; each = each->next) {
        if (!stream_check_deadline(each)) {
            client_hang_up(open, HTTP_REQUEST_TIMEOUT, each->phase == READING_HEAD ? REQUEST_TOO_SLOW : "");
            break;
        }
    }
    connection_advance(self);
}

static void close_for_stop(client *open)
{
    say_goodbye(open->state, NGHTTP2_NO_ERROR, "");
    close_connection(open->state);
}

static bool open_session(http2_connection *self)
{
    static const nghttp2_settings_entry settings[] = {
        {NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS, MAX_STREAMS},
        {NGHTTP2_SETTINGS_NO_RFC7540_PRIORITIES, 1},
    };
    http2_server *server = self->server;
    nghttp2_mem allocator = frame_buffer_allocator(self);
    nghttp2_session *made;
    if (nghttp2_session_server_new3(&made, server->callbacks, self, server->options, &allocator) != 0)
        return false;
    self->session = made;
    return nghttp2_submit_settings(made, NGHTTP2_FLAG_NONE, settings, sizeof settings / sizeof *settings) ==
           0;
}

void http2_adopt(http2_server *server, client *greeted)
{
    static const client_protocol protocol = {take_leave, inspect, close_for_stop};
    int socket = greeted->socket, unsent = MAX_UNSENT_BYTES;
    http2_connection *self = malloc(sizeof *self);
    if (!self) {
        client_close(greeted);
        return;
    }
    *self = (http2_connection){.client = greeted, .server = server, .batch_bytes = MIN_BATCH_BYTES};
    greeted->protocol = &protocol;
    greeted->state = self;
    greeted->base.operations = &stream_operations;
    self->allowance = allowance_start(roster_time_ms(greeted->roster));
    setsockopt(socket, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &unsent, sizeof unsent);
    ev_io_init(&self->readable, on_readable, socket, EV_READ);
    ev_io_init(&self->writable, on_writable, socket, EV_WRITE);
    ev_io_start(greeted->roster->loop, &self->readable);
    if (wire_open(&self->wire, &server->wires, socket, greeted->base.is_secure) && open_session(self))
        connection_advance(self);
    else
        close_connection(self);
}
