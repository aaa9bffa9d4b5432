#include "server/upstream/folder.h"

#include "server/base/url.h"
#include "server/http/conditional.h"
#include "server/http/date.h"
#include "server/http/headers.h"
#include "server/http/status.h"
#include "server/upstream/folder_file.h"
#include "server/upstream/private_socket.h"

#include <inttypes.h>
#include <microhttpd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/un.h>
#include <unistd.h>

enum { THREADS = 3, CONNECTION_LIMIT = 30000, READ_SIZE = 64 << 10 };

struct folder_server {
    struct MHD_Daemon *daemon;
    private_socket *entrance;
};

/* Owned by its response. */
typedef struct {
    folder_file file;
    uint64_t first, size;
} file_reply;

static bool is_unchanged(const folder_file *file)
{
    struct stat now;
    return fstat(file->descriptor, &now) == 0 && now.st_size == file->status.st_size &&
           now.st_mtim.tv_sec == file->status.st_mtim.tv_sec &&
           now.st_mtim.tv_nsec == file->status.st_mtim.tv_nsec;
}

/* A file that is rewritten while it is read ends in an error, so that a mix of two versions is never stored.
 */
static ssize_t read_body(void *context, uint64_t position, char *buffer, size_t room)
{
    file_reply *reply = context;
    uint64_t left = reply->size - position;
    ssize_t size =
        pread(reply->file.descriptor, buffer, left < room ? left : room, (off_t)(reply->first + position));
    if (size <= 0 || ((uint64_t)size == left && !is_unchanged(&reply->file)))
        return MHD_CONTENT_READER_END_WITH_ERROR;
    return size;
}

static void free_reply(void *context)
{
    file_reply *reply = context;
    close(reply->file.descriptor);
    free(reply);
}

static const char *request_header(struct MHD_Connection *connection, const char *name)
{
    return MHD_lookup_connection_value(connection, MHD_HEADER_KIND, name);
}

/* Narrows `reply` to what is asked for, and returns the status. `headers` has the file's validators. */
static unsigned select_part(struct MHD_Connection *connection, bool is_get, file_reply *reply, text *headers)
{
    request asked = {.fields = {.if_none_match = request_header(connection, "If-None-Match"),
                                .if_modified_since = request_header(connection, "If-Modified-Since"),
                                .if_range = request_header(connection, "If-Range")}};
    const char *wanted = is_get ? request_header(connection, "Range") : NULL;
    byte_range range;
    uint64_t total = reply->size;
    if (conditional_is_unchanged(&asked, text_span(headers)))
        return HTTP_NOT_MODIFIED;
    if (!wanted || !range_parse(wanted, &range) || !conditional_allows_range(&asked, text_span(headers)))
        return HTTP_OK;
    bool satisfiable = range_resolve(&range, total);
    reply->first = range.first;
    reply->size = satisfiable ? range.last - range.first + 1 : 0;
    content_range_add(headers, satisfiable ? &range : NULL, total);
    return satisfiable ? HTTP_PARTIAL_CONTENT : HTTP_RANGE_NOT_SATISFIABLE;
}

/* Frees `headers`. */
static enum MHD_Result send_response(struct MHD_Connection *connection, unsigned status,
                                     struct MHD_Response *response, text *headers)
{
    bool sent = response && !headers->failed;
    header field;
    for (span rest = text_span(headers); sent && headers_next(&rest, &field);)
        sent = MHD_add_response_header(response, field.name, field.value) == MHD_YES;
    sent = sent && MHD_queue_response(connection, status, response) == MHD_YES;
    MHD_destroy_response(response);
    text_free(headers);
    return sent ? MHD_YES : MHD_NO;
}

static enum MHD_Result send_refusal(struct MHD_Connection *connection, unsigned status)
{
    const char *phrase = status_reason(status);
    text headers = {0};
    headers_add(&headers, "Content-Type", "text/plain");
    if (status == HTTP_METHOD_NOT_ALLOWED)
        headers_add(&headers, "Allow", "GET, HEAD");
    return send_response(
        connection, status,
        MHD_create_response_from_buffer(strlen(phrase), (void *)phrase, MHD_RESPMEM_PERSISTENT), &headers);
}

static enum MHD_Result send_file(struct MHD_Connection *connection, const folder_file *file, bool is_get)
{
    file_reply *reply = malloc(sizeof *reply);
    if (!reply) {
        close(file->descriptor);
        return MHD_NO;
    }
    *reply = (file_reply){*file, 0, (uint64_t)file->status.st_size};
    const struct timespec *changed = &file->status.st_mtim;
    char modified[HTTP_DATE_SIZE];
    http_date_format(changed->tv_sec, modified);
    text headers = {0};
    headers_add(&headers, "Content-Type", file->content_type);
    headers_printf(&headers, "ETag", "\"%" PRIx64 "-%" PRIx64 "-%lx\"", reply->size,
                   (uint64_t)changed->tv_sec, (unsigned long)changed->tv_nsec);
    headers_add(&headers, "Last-Modified", modified);
    headers_add(&headers, "Accept-Ranges", "bytes");
    unsigned status = select_part(connection, is_get, reply, &headers);
    struct MHD_Response *response =
        MHD_create_response_from_callback(reply->size, READ_SIZE, read_body, reply, free_reply);
    if (!response)
        free_reply(reply);
    return send_response(connection, status, response, &headers);
}

static enum MHD_Result handle_request(void *context, struct MHD_Connection *connection, const char *raw_path,
                                      const char *method, const char *version, const char *upload,
                                      size_t *upload_size, void **request_state)
{
    (void)version, (void)upload;
    folder_server *server = context;
    /* Answering before the request has been read to its end would close the connection. */
    if (!*request_state || *upload_size) {
        *request_state = server;
        *upload_size = 0;
        return MHD_YES;
    }
    bool is_get = strcmp(method, "GET") == 0;
    if (!is_get && strcmp(method, "HEAD") != 0)
        return send_refusal(connection, HTTP_METHOD_NOT_ALLOWED);
    folder_file file;
    text root = {0};
    percent_decode(span_of(request_header(connection, FOLDER_HEADER)), &root);
    unsigned status =
        root.size && !root.failed ? folder_file_open(root.data, raw_path, &file) : HTTP_SERVICE_UNAVAILABLE;
    text_free(&root);
    return status == HTTP_OK ? send_file(connection, &file, is_get) : send_refusal(connection, status);
}

/* The library's own decoding would cut a path at %00. */
static size_t keep_encoded(void *context, struct MHD_Connection *connection, char *encoded)
{
    (void)context, (void)connection;
    return strlen(encoded);
}

static void adopt(void *context, int connection)
{
    const folder_server *server = context;
    struct sockaddr_un unnamed = {.sun_family = AF_UNIX};
    /* The daemon closes the connection, even on failure. */
    MHD_add_connection(server->daemon, connection, (struct sockaddr *)&unnamed, sizeof unnamed);
}

folder_server *folder_server_start(const char **cause)
{
    if (access("/proc/self/fd", X_OK) != 0) {
        *cause = "/proc is not mounted";
        return NULL;
    }
    folder_server *server = calloc(1, sizeof *server);
    if (server)
        server->daemon =
            MHD_start_daemon(MHD_USE_EPOLL_INTERNAL_THREAD | MHD_USE_NO_LISTEN_SOCKET | MHD_USE_ITC, 0, NULL,
                             NULL, handle_request, server, MHD_OPTION_THREAD_POOL_SIZE, (unsigned)THREADS,
                             MHD_OPTION_CONNECTION_LIMIT, (unsigned)CONNECTION_LIMIT,
                             MHD_OPTION_UNESCAPE_CALLBACK, keep_encoded, NULL, MHD_OPTION_END);
    if (server && server->daemon)
        server->entrance = private_socket_open(adopt, server);
    if (server && server->entrance)
        return server;
    *cause = "out of memory, threads or descriptors";
    folder_server_stop(server);
    return NULL;
}

const char *folder_server_socket(const folder_server *server)
{
    return private_socket_name(server->entrance);
}

void folder_server_stop(folder_server *server)
{
    if (!server)
        return;
    private_socket_close(server->entrance);
    if (server->daemon)
        MHD_stop_daemon(server->daemon);
    free(server);
}
