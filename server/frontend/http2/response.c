/* Turns a response's data into a stream's frames. Bytes are read only as the client's windows let them out.
 */
#include "server/frontend/http2/state.h"

#include "server/http/headers.h"
#include "server/proxy/respond.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    OWN_FIELDS = 3,
    USUAL_FIELDS = 48,
    MAX_DATA_BYTES = WIRE_RECORD_BYTES - FRAME_HEADER_BYTES, /* so that a frame fills one TLS record */
    NUMBER_SIZE = 21,
};

/* As stream_read. */
static ssize_t read_content(stream *self, char *buffer, size_t size)
{
    const http_response *response = self->response;
    ssize_t got = (ssize_t)size;
    switch (response->content) {
    case CONTENT_STREAM:
        return stream_read(self->exchange, buffer, size);
    case CONTENT_MEMORY:
        got = body_read(response->memory, response->offset + self->position, buffer, size);
        break;
    case CONTENT_FILE:
        got = pread(response->file, buffer, size, (off_t)(response->offset + self->position));
        break;
    default:
        memcpy(buffer, response->bytes.data + self->position, size);
    }
    return got > 0 ? got : FILL_BROKEN;
}

static ssize_t on_room(nghttp2_session *session, int32_t id, uint8_t *buffer, size_t room, uint32_t *flags,
                       nghttp2_data_source *source, void *context)
{
    (void)session, (void)id, (void)context;
    stream *self = source->ptr;
    uint64_t length = self->response->length, left = length - self->position;
    size_t size = room < MAX_DATA_BYTES ? room : MAX_DATA_BYTES;
    if (self->is_waiting)
        return NGHTTP2_ERR_DEFERRED;
    ssize_t got = read_content(self, (char *)buffer, left < size ? left : size);
    if (got == FILL_WAIT)
        return NGHTTP2_ERR_DEFERRED;
    stream_expect_within(self, self->exchange->settings->idle_timeout_ms);
    if (got < 0 && (got != FILL_END || length != LENGTH_UNKNOWN))
        return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
    if (got < 0 || (self->position += (uint64_t)got) == length)
        *flags |= NGHTTP2_DATA_FLAG_EOF;
    allowance_earn_by_data(&self->connection->allowance, room);
    return got < 0 ? 0 : got;
}

/* nghttp2 copies it, and puts the name in lower case. */
static nghttp2_nv field_of(const char *name, const char *value)
{
    return (nghttp2_nv){(uint8_t *)name, (uint8_t *)value, strlen(name), strlen(value), NGHTTP2_NV_FLAG_NONE};
}

void response_submit_continue(stream *self)
{
    nghttp2_nv status = field_of(":status", "100");
    nghttp2_submit_headers(self->connection->session, NGHTTP2_FLAG_NONE, self->id, NULL, &status, 1, NULL);
}

static const char *date_now(http2_server *server)
{
    int64_t now_s = roster_time_ms(server->clients) / 1000;
    if (now_s != server->date_s)
        http_date_format(now_s, server->date);
    server->date_s = now_s;
    return server->date;
}

static size_t count_fields(span headers)
{
    size_t count = 0;
    for (header field; headers_next(&headers, &field);)
        count++;
    return count;
}

/* `fields` has room for the response's and OWN_FIELDS. */
static bool submit(stream *self, nghttp2_nv *fields)
{
    const http_response *response = self->response;
    char status[NUMBER_SIZE], length[NUMBER_SIZE];
    snprintf(status, sizeof status, "%u", response->status);
    snprintf(length, sizeof length, "%" PRIu64, response->length);
    size_t count = 0;
    fields[count++] = field_of(":status", status);
    span rest = text_span(&response->headers);
    if (!headers_find(rest, "Date"))
        fields[count++] = field_of("date", date_now(self->connection->server));
    if (response->length != LENGTH_UNKNOWN && response->status != HTTP_NO_CONTENT)
        fields[count++] = field_of("content-length", length);
    for (header field; headers_next(&rest, &field);)
        fields[count++] = field_of(field.name, field.value);
    bool has_content = response->content != CONTENT_NONE && response->length > 0 &&
                       self->exchange->request.kind != METHOD_HEAD;
    nghttp2_data_provider content = {.source.ptr = self, .read_callback = on_room};
    return nghttp2_submit_response(self->connection->session, self->id, fields, count,
                                   has_content ? &content : NULL) == 0;
}

void response_submit(exchange *answered, http_response *response)
{
    stream *self = answered->carrier;
    self->response = response;
    self->phase = SENDING;
    stream_expect_within(self, answered->settings->idle_timeout_ms);
    /* Streams take turns, whatever the client asks: a browser would have a manifest wait behind a segment. */
    nghttp2_extpri in_turns = {.urgency = NGHTTP2_EXTPRI_DEFAULT_URGENCY, .inc = 1};
    nghttp2_session_change_extpri_stream_priority(self->connection->session, self->id, &in_turns, 1);
    size_t count = count_fields(text_span(&response->headers)) + OWN_FIELDS;
    nghttp2_nv usual[USUAL_FIELDS], *fields = count <= USUAL_FIELDS ? usual : calloc(count, sizeof *fields);
    if (!fields || !submit(self, fields))
        stream_reset(self, NGHTTP2_INTERNAL_ERROR);
    if (fields != usual)
        free(fields);
}

static int on_sent(nghttp2_session *session, const nghttp2_frame *frame, void *context)
{
    bool is_of_response = frame->hd.type == NGHTTP2_HEADERS || frame->hd.type == NGHTTP2_DATA;
    stream *self = is_of_response && frame->hd.flags & NGHTTP2_FLAG_END_STREAM
                       ? stream_with_id(context, frame->hd.stream_id)
                       : NULL;
    if (!self)
        return 0;
    self->is_sent = true;
    allowance_earn_by_response(&self->connection->allowance);
    /* RFC 9113 section 8.1: the rest of the request is not wanted. */
    if (!nghttp2_session_get_stream_remote_close(session, self->id))
        stream_reset(self, NGHTTP2_NO_ERROR);
    return 0;
}

/* Such as a head that is too large for a header block. */
static int on_not_sent(nghttp2_session *session, const nghttp2_frame *frame, int error, void *context)
{
    (void)session, (void)error;
    stream *self = frame->hd.type == NGHTTP2_HEADERS ? stream_with_id(context, frame->hd.stream_id) : NULL;
    if (self)
        stream_reset(self, NGHTTP2_INTERNAL_ERROR);
    return 0;
}

void response_set_callbacks(nghttp2_session_callbacks *callbacks)
{
    nghttp2_session_callbacks_set_on_frame_send_callback(callbacks, on_sent);
    nghttp2_session_callbacks_set_on_frame_not_send_callback(callbacks, on_not_sent);
}
