/* A stream's life, which is its exchange's. It outlasts nghttp2's own record of it while the exchange waits.
 */
#include "server/frontend/http2/state.h"

#include "server/frontend/request_parser.h"

#include <assert.h>
#include <stdlib.h>
#include <utlist.h>

/* Over all workers. They may be as many as --max-connections, so streams take no more memory than twice that
 * many connections would. A connection's first is always served. */
static atomic_uint extra_streams;

static bool take_extra_place(const http2_connection *owner)
{
    /* nghttp2 counts the open ones. As many again may be closed, and not yet freed. */
    if (owner->stream_count == 2 * MAX_STREAMS)
        return false;
    unsigned limit = listener_limit(owner->client->roster->acceptor->listener);
    if (extra_streams++ < (limit > MAX_STREAMS ? limit : MAX_STREAMS))
        return true;
    extra_streams--;
    return false;
}

stream *stream_open(http2_connection *owner, int32_t id)
{
    bool is_extra = owner->stream_count > 0;
    if (is_extra && !take_extra_place(owner))
        return NULL;
    stream *self = malloc(sizeof *self);
    exchange *opened = self ? client_open_exchange(owner->client, self) : NULL;
    if (!opened) {
        extra_streams -= is_extra;
        free(self);
        return NULL;
    }
    *self = (stream){.connection = owner, .id = id, .exchange = opened, .is_extra = is_extra};
    stream_expect_within(self, opened->settings->request_timeout_ms);
    DL_APPEND(owner->streams, self);
    owner->stream_count++;
    return self;
}

void stream_free(stream *self)
{
    assert(self->is_closed && !self->is_waiting);
    http2_connection *owner = self->connection;
    client_limit_release(&self->counted);
    parse_forget_body(self->exchange);
    exchange_close(self->exchange, self->is_sent && !owner->wire.backlog.size);
    if (self->is_extra)
        extra_streams--;
    DL_DELETE(owner->streams, self);
    owner->stream_count--;
    text_free(&self->cookies);
    free(self);
}

void stream_expect_within(stream *self, int64_t wait_ms)
{
    self->due_ms = roster_time_ms(self->connection->client->roster) + wait_ms;
}

void stream_reset(stream *self, uint32_t error)
{
    if (!self->is_reset && !self->is_closed)
        nghttp2_submit_rst_stream(self->connection->session, NGHTTP2_FLAG_NONE, self->id, error);
    self->is_reset = true;
    stream_expect_within(self, self->exchange->settings->request_timeout_ms);
}

void stream_note_closed(stream *self)
{
    if (!self->is_closed && self->is_waiting)
        exchange_hasten(self->exchange);
    self->is_closed = true;
}

bool stream_check_deadline(stream *self)
{
    if (!self->due_ms || roster_time_ms(self->connection->client->roster) <= self->due_ms)
        return true;
    /* Nothing else can arrive in the middle of a header block. */
    if (self->phase == READING_HEAD || self->is_reset || self->is_closed)
        return false;
    if (self->phase == READING_BODY) {
        exchange_refuse(self->exchange, HTTP_REQUEST_TIMEOUT, REQUEST_TOO_SLOW);
        self->phase = READY;
    } else {
        stream_reset(self, NGHTTP2_CANCEL);
    }
    return true;
}

static void suspend(exchange *waiting)
{
    stream *self = waiting->carrier;
    self->is_waiting = true;
    self->due_ms = 0;
}

static void resume(exchange *woken)
{
    stream *self = woken->carrier;
    self->is_waiting = false;
    if (self->phase == SERVING) {
        self->phase = READY;
    } else if (!self->is_closed) {
        stream_expect_within(self, woken->settings->idle_timeout_ms);
        nghttp2_session_resume_data(self->connection->session, self->id);
    }
    connection_advance(self->connection);
}

static void abort_exchange(exchange *failed)
{
    stream_reset(failed->carrier, NGHTTP2_INTERNAL_ERROR);
}

const frontend_operations stream_operations = {response_submit, suspend, resume, abort_exchange};
