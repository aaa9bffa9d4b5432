/* Turns a response's data into libmicrohttpd's form, and queues it. */
#include "server/frontend/http1/state.h"

#include "server/base/log.h"
#include "server/frontend/http1/file_send.h"
#include "server/http/headers.h"
#include "server/proxy/respond.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

/* The daemon allocates a block for each stream. Open-ended ones are many, and the relay carries most of their
 * bytes. */
enum { BLOCK_BYTES = 128 * 1024, OPEN_ENDED_BLOCK_BYTES = 16 * 1024 };

typedef struct {
    struct MHD_Response *made;
    size_t head_size;
    int file; /* of a file response; `made` owns it */
} compiled_response;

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

/* A range may start and end inside a chunk. */
static size_t max_pieces(uint64_t count)
{
    return count / BODY_CHUNK_SIZE + 2;
}

static struct MHD_Response *from_memory(const body *bytes, uint64_t offset, uint64_t count)
{
    span piece = body_piece(bytes, offset);
    if (count <= piece.size)
        return MHD_create_response_from_buffer(count, (void *)piece.data, MHD_RESPMEM_PERSISTENT);
    struct MHD_IoVec *pieces = calloc(max_pieces(count), sizeof *pieces);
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
        shutdown(self->client->socket, SHUT_WR);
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

/* Takes `made`, and gives it back or NULL. */
static struct MHD_Response *with_headers(const http1_connection *self, const http_response *response,
                                         struct MHD_Response *made)
{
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
    return made;
}

static size_t head_size(const http_response *response)
{
    size_t size = 0;
    span rest = text_span(&response->headers);
    for (header field; headers_next(&rest, &field);)
        size += strlen(field.name) + strlen(": \r\n") + (*field.value ? strlen(field.value) : 1);
    return size;
}

static void free_compiled(void *context)
{
    compiled_response *compiled = context;
    MHD_destroy_response(compiled->made);
    free(compiled);
}

static void compile(http1_connection *self, http_response *response)
{
    compiled_response *compiled = malloc(sizeof *compiled);
    if (!compiled)
        return;
    *compiled = (compiled_response){.head_size = head_size(response), .file = response->file};
    if (!(compiled->made = with_headers(self, response, with_content(self, response)))) {
        free(compiled);
        return;
    }
    response->compiled = compiled;
    response->free_compiled = free_compiled;
}

static ssize_t copy_from_memory(void *context, uint64_t position, char *buffer, size_t size)
{
    const http_response *response = context;
    ssize_t got = body_read(response->memory, response->offset + position, buffer, size);
    return got > 0 ? got : MHD_CONTENT_READER_END_WITH_ERROR;
}

/* For a body whose list of pieces the pool has no room for, even once the head has gone. */
static bool queue_copying(http1_connection *self, http_response *response)
{
    struct MHD_Response *made = with_headers(
        self, response,
        MHD_create_response_from_callback(response->length, BLOCK_BYTES, copy_from_memory, response, NULL));
    if (!made)
        return false;
    bool queued = MHD_queue_response(self->handle, response->status, made) == MHD_YES;
    MHD_destroy_response(made);
    return queued;
}

static void refuse_for_size(http1_connection *self)
{
    const exchange *current = self->exchange;
    if (current->refusal.cause)
        connection_send_refusal(self, current->refusal.status, current->refusal.cause);
    else
        connection_send_refusal(self, HTTP_REQUEST_HEADER_FIELDS_TOO_LARGE,
                                "the URL, the request's headers and the response's are over 27 KiB together");
}

static bool queue(http1_connection *self, http_response *response)
{
    const compiled_response *compiled = response->compiled;
    if (compiled->head_size > self->pool_room) {
        refuse_for_size(self);
        return false;
    }
    if (response->content == CONTENT_MEMORY &&
        max_pieces(response->length) * sizeof(struct MHD_IoVec) > self->pool_room)
        return queue_copying(self, response);
    /* Over TLS only a web page comes as a file, and the daemon reads it. */
    if (response->content == CONTENT_FILE && self->exchange->sent.bytes && self->client->base.can_sendfile) {
        self->file.descriptor = compiled->file;
        self->file.end = response->offset + response->length;
        file_send_begin(self->client->socket, self->file.end);
    }
    return MHD_queue_response(self->handle, response->status, compiled->made) == MHD_YES;
}

void response_queue(exchange *answered, http_response *response)
{
    http1_connection *self = connection_of(answered);
    if (!response->compiled)
        compile(self, response);
    if (!response->compiled || !queue(self, response))
        self->phase = BROKEN;
}

void response_cut_if_truncated(http1_connection *self)
{
    struct stat facts;
    if (!self->file.end || fstat(self->file.descriptor, &facts) != 0 ||
        (uint64_t)facts.st_size >= self->file.end)
        return;
    const char *url = text_string(&self->exchange->request.target.url);
    log_warn("the file of %.*s has been truncated; the response was cut", target_path_length(url), url);
    self->file.end = 0;
    shutdown(self->client->socket, SHUT_RDWR);
}
