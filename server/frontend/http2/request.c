/* Turns a stream's frames into its exchange's request, in the form that HTTP/1.1 would have given it. */
#include "server/frontend/http2/state.h"

#include "server/frontend/request_parser.h"
#include "server/http/headers.h"

#include <string.h>

/* Past the request's own limits it is refused with their cause. Past this, decoding it is not worth the
 * work: a few bytes of HPACK can stand for a great many. */
enum { MAX_BLOCK_BYTES = 64 * 1024, FIELD_OVERHEAD_BYTES = 32 /* RFC 9113 section 6.5.2 */ };

static int outcome_of(bool may_go_on)
{
    return may_go_on ? 0 : NGHTTP2_ERR_CALLBACK_FAILURE;
}

static int charge_reset(http2_connection *owner)
{
    owner->abuse = allowance_charge_reset(&owner->allowance);
    return outcome_of(!owner->abuse);
}

/* The library resets such a frame's stream, which a client could use in place of doing so itself. */
static int on_invalid_frame(nghttp2_session *session, const nghttp2_frame *frame, int error, void *context)
{
    (void)session, (void)frame, (void)error;
    return charge_reset(context);
}

static int on_begin_headers(nghttp2_session *session, const nghttp2_frame *frame, void *context)
{
    http2_connection *owner = context;
    int32_t id = frame->hd.stream_id;
    owner->block_bytes = 0;
    if (frame->headers.cat != NGHTTP2_HCAT_REQUEST)
        return 0;
    stream *opened = stream_open(owner, id);
    if (opened)
        return outcome_of(nghttp2_session_set_stream_user_data(session, id, opened) == 0);
    return nghttp2_submit_rst_stream(session, NGHTTP2_FLAG_NONE, id, NGHTTP2_REFUSED_STREAM) == 0
               ? charge_reset(owner)
               : outcome_of(false);
}

static void add_field(stream *self, span name, span value)
{
    self->field_count++;
    parse_field(self->exchange, name, value);
}

/* nghttp2 has checked that these come first, and once each. It ends every value with a NUL. */
static void take_pseudo_field(stream *self, span name, span value)
{
    if (span_is(name, ":path"))
        parse_target(self->exchange, value.data);
    else if (span_is(name, ":authority"))
        add_field(self, span_of("Host"), value);
    else if (span_is(name, ":method") && value.size <= MAX_METHOD_BYTES)
        memcpy(self->method, value.data, value.size);
}

static bool repeats_authority(const stream *self, span value)
{
    const char *host = headers_find(text_span(&self->exchange->request.headers), "Host");
    return host && span_is(value, host);
}

static void take_field(stream *self, span name, span value)
{
    if (name.size && name.data[0] == ':') {
        take_pseudo_field(self, name, value);
    } else if (span_is(name, "cookie")) { /* RFC 9113 section 8.2.3 */
        text_add(&self->cookies, self->cookies.size ? "; " : "");
        text_append(&self->cookies, value.data, value.size);
    } else if (!span_is(name, "host") || !repeats_authority(self, value)) {
        add_field(self, name, value);
    }
}

static int on_field(nghttp2_session *session, const nghttp2_frame *frame, const uint8_t *name,
                    size_t name_size, const uint8_t *value, size_t value_size, uint8_t flags, void *context)
{
    (void)session, (void)flags;
    http2_connection *owner = context;
    stream *self = stream_with_id(owner, frame->hd.stream_id);
    if ((owner->block_bytes += name_size + value_size + FIELD_OVERHEAD_BYTES) > MAX_BLOCK_BYTES)
        owner->abuse = "a header block is larger than 64 KiB";
    else if (self && self->phase == READING_HEAD) /* trailers are dropped */
        take_field(self, (span){(const char *)name, name_size}, (span){(const char *)value, value_size});
    return outcome_of(!owner->abuse);
}

/* So that it is refused with a cause, and not just reset. */
static int on_invalid_field(nghttp2_session *session, const nghttp2_frame *frame, const uint8_t *name,
                            size_t name_size, const uint8_t *value, size_t value_size, uint8_t flags,
                            void *context)
{
    stream *self = stream_with_id(context, frame->hd.stream_id);
    int result = on_field(session, frame, name, name_size, value, value_size, flags, context);
    if (self)
        exchange_refuse(self->exchange, HTTP_BAD_REQUEST, "a header that HTTP/2 does not allow");
    return result;
}

static void end_head(stream *self, bool has_body)
{
    exchange *current = self->exchange;
    client *asker = self->connection->client;
    if (self->cookies.size)
        add_field(self, span_of("Cookie"), text_span(&self->cookies));
    current->request.headers.failed |= self->cookies.failed;
    text_free(&self->cookies);
    /* That is how the proxy knows of a body with no stated length. */
    if (has_body && !headers_find(text_span(&current->request.headers), "Content-Length"))
        headers_add(&current->request.headers, "Transfer-Encoding", "chunked");
    if (!self->method[0])
        exchange_refuse(current, HTTP_NOT_IMPLEMENTED, "the method is longer than 31 bytes");
    parse_head(current, self->method, "HTTP/2.0", self->field_count);
    self->phase = READY;
    if (!dispatch_admits(current))
        return;
    dispatch_limit_client(current, asker->roster->acceptor->listener->clients, &asker->admission.client,
                          self->is_extra, &self->counted);
    if (!has_body || current->refusal.cause)
        return;
    self->phase = READING_BODY;
    if (headers_list_has(text_span(&current->request.headers), "Expect", "100-continue"))
        response_submit_continue(self);
}

static int on_data(nghttp2_session *session, uint8_t flags, int32_t id, const uint8_t *bytes, size_t size,
                   void *context)
{
    (void)session, (void)flags;
    stream *self = stream_with_id(context, id);
    if (!self || self->phase != READING_BODY)
        return 0;
    if (parse_body(self->exchange, (span){(const char *)bytes, size})) {
        stream_expect_within(self, self->exchange->settings->request_timeout_ms);
        client_end_idling(self->connection->client); /* so that it begins again */
    }
    if (self->exchange->refusal.cause)
        self->phase = READY;
    return 0;
}

static int on_frame(nghttp2_session *session, const nghttp2_frame *frame, void *context)
{
    (void)session;
    bool is_of_request = frame->hd.type == NGHTTP2_HEADERS || frame->hd.type == NGHTTP2_DATA;
    stream *self = is_of_request ? stream_with_id(context, frame->hd.stream_id) : NULL;
    bool is_last = frame->hd.flags & NGHTTP2_FLAG_END_STREAM;
    if (self && self->phase == READING_HEAD)
        end_head(self, !is_last);
    else if (self && self->phase == READING_BODY && is_last)
        self->phase = READY;
    return 0;
}

static int on_close(nghttp2_session *session, int32_t id, uint32_t error, void *context)
{
    (void)error;
    stream *self = stream_with_id(context, id);
    if (self)
        stream_note_closed(self);
    nghttp2_session_set_stream_user_data(session, id, NULL);
    return 0;
}

void request_set_callbacks(nghttp2_session_callbacks *callbacks)
{
    nghttp2_session_callbacks_set_on_invalid_frame_recv_callback(callbacks, on_invalid_frame);
    nghttp2_session_callbacks_set_on_begin_headers_callback(callbacks, on_begin_headers);
    nghttp2_session_callbacks_set_on_header_callback(callbacks, on_field);
    nghttp2_session_callbacks_set_on_invalid_header_callback(callbacks, on_invalid_field);
    nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, on_data);
    nghttp2_session_callbacks_set_on_frame_recv_callback(callbacks, on_frame);
    nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, on_close);
}
