/* Turns a response's data into libmicrohttpd's form, and queues it. */
#include "server/frontend/http1/state.h"

#include "server/frontend/http1/file_send.h"
#include "server/http/headers.h"
#include "server/proxy/respond.h"

#include <stdlib.h>

/* The daemon allocates a block for each stream. Open-ended ones are many, and the relay carries most of their
 * bytes. */
enum { BLOCK_BYTES = 128 * 1024, OPEN_ENDED_BLOCK_BYTES = 16 * 1024 };

static ssize_t never_read(void *context, uint64_t position, char *buffer, size_t size)
{
    (void)context, (void)position, (void)buffer, (void)size;
    return MHD_CONTENT_READER_END_WITH_ERROR;
}

static struct MHD_Response *without_body(uint64_t length)
{
    struct MHD_Response *made = MHD_create_response_from_callback(length, 1, never_read, NULL, NULL);
    /* With no length the library would send a last chunk where no body belongs, unless it is made to close.
     */
    if (made && length == LENGTH_UNKNOWN)
        MHD_set_response_options(made, MHD_RF_HTTP_1_0_COMPATIBLE_STRICT, MHD_RO_END);
    return made;
}

static struct MHD_Response *from_memory(const body *bytes, uint64_t offset, uint64_t count)
{
    span piece = body_piece(bytes, offset);
    if (count <= piece.size)
        return MHD_create_response_from_buffer(count, (void *)piece.data, MHD_RESPMEM_PERSISTENT);
    struct MHD_IoVec *pieces = calloc(count / BODY_CHUNK_SIZE + 2, sizeof *pieces);
    if (!pieces)
        return NULL;
    unsigned used = 0;
    for (uint64_t done = 0; done < count; used++) {
        piece = body_piece(bytes, offset + done);
        pieces[used] = (struct MHD_IoVec){piece.data, piece.size < count - done ? piece.size : count - done};
        done += pieces[used].iov_len;
    }
    struct MHD_Response *made = MHD_create_response_from_iovec(pieces, used, NULL, NULL);
    free(pieces);
    return made;
}

static struct MHD_Response *from_file(http_response *response)
{
    struct MHD_Response *made =
        MHD_create_response_from_fd_at_offset64(response->length, response->file, response->offset);
    if (made)
        response->file = -1;
    return made;
}

static ssize_t pull(void *context, uint64_t position, char *buffer, size_t size)
{
    http1_connection *self = context;
    (void)position; /* it leaves out what was relayed */
    ssize_t got = stream_read(self->exchange, buffer, size);
    if (got >= 0 || got == FILL_WAIT)
        return got == FILL_WAIT ? 0 : got;
    bool is_whole = got == FILL_END && self->is_open_ended;
    /* The daemon closes such a connection's socket only at some later event, and the viewer would wait for
     * it. */
    if (!is_whole || self->is_http_1_0)
        shutdown(self->socket, SHUT_WR);
    return is_whole ? MHD_CONTENT_READER_END_OF_STREAM : MHD_CONTENT_READER_END_WITH_ERROR;
}

static struct MHD_Response *from_stream(http1_connection *self, uint64_t length)
{
    self->is_open_ended = length == LENGTH_UNKNOWN;
    size_t block = self->is_open_ended    ? OPEN_ENDED_BLOCK_BYTES
                   : length < BLOCK_BYTES ? length + 1
                                          : BLOCK_BYTES;
    return MHD_create_response_from_callback(length, block, pull, self, NULL);
}

static struct MHD_Response *with_content(http1_connection *self, http_response *response)
{
    switch (response->content) {
    case CONTENT_TEXT:
        return MHD_create_response_from_buffer(response->length, response->bytes.data,
                                               MHD_RESPMEM_PERSISTENT);
    case CONTENT_MEMORY:
        return from_memory(response->memory, response->offset, response->length);
    case CONTENT_FILE:
        return from_file(response);
    case CONTENT_STREAM:
        return from_stream(self, response->length);
    default:
        return without_body(response->length);
    }
}

static void free_compiled(void *compiled)
{
    MHD_destroy_response(compiled);
}

static void compile(http1_connection *self, http_response *response)
{
    struct MHD_Response *made = with_content(self, response);
    span rest = text_span(&response->headers);
    for (header field; made && headers_next(&rest, &field);) {
        /* The library refuses an empty value, and a space reads the same. */
        if (MHD_add_response_header(made, field.name, *field.value ? field.value : " ") != MHD_YES) {
            MHD_destroy_response(made);
            made = NULL;
        }
    }
    if (made && self->server->proxy->draining)
        MHD_add_response_header(made, "Connection", "close");
    response->compiled = made;
    response->free_compiled = free_compiled;
}

void response_queue(exchange *answered, http_response *response)
{
    http1_connection *self = connection_of(answered);
    if (!response->compiled)
        compile(self, response);
    if (response->content == CONTENT_FILE && answered->sent.bytes && self->base.can_sendfile)
        file_send_begin(self->socket, response->offset + response->length);
    if (!response->compiled ||
        MHD_queue_response(self->handle, response->status, response->compiled) != MHD_YES)
        self->phase = BROKEN;
}
