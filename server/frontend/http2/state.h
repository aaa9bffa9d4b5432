/* Shared by the files in this folder. nghttp2's callbacks only take note: a request is dispatched, and a
 * stream is freed, once the library has returned. */
#pragma once

#include "server/frontend/http2/allowance.h"
#include "server/frontend/http2/server.h"
#include "server/frontend/http2/wire.h"
#include "server/http/date.h"

#include <nghttp2/nghttp2.h>

enum {
    MAX_STREAMS = 100,
    MAX_METHOD_BYTES = 31,
};

struct http2_server {
    roster *clients;
    nghttp2_session_callbacks *callbacks;
    nghttp2_option *options;
    int64_t date_s;
    char date[HTTP_DATE_SIZE];
    wire_shared wires;
};

typedef struct http2_connection http2_connection;

typedef struct stream {
    http2_connection *connection;
    struct stream *prev, *next;
    int32_t id;
    enum { READING_HEAD, READING_BODY, READY, SERVING, SENDING } phase;
    exchange *exchange;
    client_record *counted; /* against its client's limit, or its relayed viewer's */
    bool is_extra;          /* its connection had another open, so it counts by itself */
    bool is_waiting, is_sent, is_reset;
    bool is_closed; /* nghttp2 has forgotten it */
    int64_t due_ms; /* when the client must have sent or taken more; 0 while it is our turn */

    char method[MAX_METHOD_BYTES + 1];
    int field_count;
    text cookies;

    const http_response *response;
    uint64_t position; /* in its content */
} stream;

struct http2_connection {
    client *client;
    http2_server *server;
    nghttp2_session *session;
    void *frame_buffer; /* the session's, or NULL if it is not known */
    bool is_resting;    /* that has no pages */
    wire wire;
    ev_io readable, writable;
    stream *streams;
    unsigned stream_count;
    size_t batch_bytes; /* how much to write at once */
    size_t block_bytes; /* of the header block that is arriving, decoded */
    allowance allowance;
    const char *abuse; /* why the connection must end, or NULL */
    bool is_draining;
    bool is_closed; /* it lasts only for the exchanges that have yet to be woken */
};

static inline stream *stream_with_id(const http2_connection *self, int32_t id)
{
    return nghttp2_session_get_stream_user_data(self->session, id);
}

/* connection.c. Dispatches what is ready, sends what can be, and frees what has ended, perhaps the connection
 * too. Never from a callback of nghttp2's. */
void connection_advance(http2_connection *self);

/* frame_buffer.c. Resting is for a connection with no streams. */
nghttp2_mem frame_buffer_allocator(http2_connection *self);
void frame_buffer_rest(http2_connection *self);

/* stream.c */
extern const frontend_operations stream_operations;
/* NULL if there is no room for it. */
stream *stream_open(http2_connection *owner, int32_t id);
void stream_expect_within(stream *self, int64_t wait_ms);
void stream_reset(stream *self, uint32_t error);
void stream_note_closed(stream *self);
/* False if the whole connection is stuck. */
bool stream_check_deadline(stream *self);
/* It is closed, and not waiting. */
void stream_free(stream *self);

/* request.c and response.c */
void request_set_callbacks(nghttp2_session_callbacks *callbacks);
void response_set_callbacks(nghttp2_session_callbacks *callbacks);
void response_submit_continue(stream *self);
void response_submit(exchange *answered, http_response *response);
