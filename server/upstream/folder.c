#include "server/upstream/folder.h"

#include "server/base/log.h"
#include "server/base/text.h"
#include "server/http/date.h"
#include "server/http/range.h"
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

enum { THREADS = 3, CONNECTION_LIMIT = 30000, READ_SIZE = 64 << 10, FIELD_SIZE = 80 };

struct folder_server {
    struct MHD_Daemon *daemon;
    char *root;
    private_socket *entrance;
};

/* Owned by its response. */
typedef struct {
    folder_file file;
    uint64_t first, size;
    char tag[FIELD_SIZE];
    char modified[HTTP_DATE_SIZE];
    char content_range[FIELD_SIZE]; /* empty unless the status is 206 or 416 */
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

/* RFC 9110 sections 13.1.2 and 13.1.3. Our tags are quoted and hold no comma, so a search compares weakly. */
static bool client_has_it(struct MHD_Connection *connection, const file_reply *reply)
{
    const char *tags = request_header(connection, "If-None-Match");
    int64_t since = 0;
    if (tags)
        return strcmp(tags, "*") == 0 || strstr(tags, reply->tag);
    return http_date_parse(request_header(connection, "If-Modified-Since"), &since) &&
           reply->file.status.st_mtim.tv_sec <= since;
}

/* Narrows `reply` to the range asked for, and returns the status. */
static unsigned select_range(struct MHD_Connection *connection, file_reply *reply)
{
    const char *wanted = request_header(connection, "Range");
    const char *condition = request_header(connection, "If-Range");
    byte_range range;
    uint64_t total = reply->size;
    if (!wanted || !range_parse(wanted, &range) ||
        (condition && strcmp(condition, reply->tag) != 0 && strcmp(condition, reply->modified) != 0))
        return HTTP_OK;
    if (!range_resolve(&range, total)) {
        reply->size = 0;
        snprintf(reply->content_range, FIELD_SIZE, "bytes */%" PRIu64, total);
        return HTTP_RANGE_NOT_SATISFIABLE;
    }
    reply->first = range.first;
    reply->size = range.last - range.first + 1;
    snprintf(reply->content_range, FIELD_SIZE, "bytes %" PRIu64 "-%" PRIu64 "/%" PRIu64, range.first,
             range.last, total);
    return HTTP_PARTIAL_CONTENT;
}

/* `headers` alternates names and values and ends with NULL. An empty value is left out. */
static enum MHD_Result send_response(struct MHD_Connection *connection, unsigned status,
                                     struct MHD_Response *response, const char *const *headers)
{
    if (!response)
        return MHD_NO;
    enum MHD_Result result = MHD_YES;
    for (; result == MHD_YES && headers[0]; headers += 2)
        if (*headers[1])
            result = MHD_add_response_header(response, headers[0], headers[1]);
    if (result == MHD_YES)
        result = MHD_queue_response(connection, status, response);
    MHD_destroy_response(response);
    return result;
}

static enum MHD_Result send_refusal(struct MHD_Connection *connection, unsigned status)
{
    const char *phrase = MHD_get_reason_phrase_for(status);
    const char *headers[] = {"Content-Type", "text/plain", "Allow",
                             status == HTTP_METHOD_NOT_ALLOWED ? "GET, HEAD" : "", NULL};
    return send_response(
        connection, status,
        MHD_create_response_from_buffer(strlen(phrase), (void *)phrase, MHD_RESPMEM_PERSISTENT), headers);
}

static enum MHD_Result send_file(struct MHD_Connection *connection, const folder_file *file, bool is_get)
{
    file_reply *reply = calloc(1, sizeof *reply);
    if (!reply) {
        close(file->descriptor);
        return MHD_NO;
    }
    const struct timespec *changed = &file->status.st_mtim;
    reply->file = *file;
    reply->size = (uint64_t)file->status.st_size;
    snprintf(reply->tag, FIELD_SIZE, "\"%" PRIx64 "-%" PRIx64 "-%lx\"", reply->size,
             (uint64_t)changed->tv_sec, (unsigned long)changed->tv_nsec);
    http_date_format(changed->tv_sec, reply->modified);

    unsigned status = HTTP_OK;
    if (client_has_it(connection, reply))
        status = HTTP_NOT_MODIFIED;
    else if (is_get)
        status = select_range(connection, reply);

    struct MHD_Response *response =
        MHD_create_response_from_callback(reply->size, READ_SIZE, read_body, reply, free_reply);
    if (!response) {
        free_reply(reply);
        return MHD_NO;
    }
    const char *headers[] = {"Content-Type",
                             file->content_type,
                             "ETag",
                             reply->tag,
                             "Last-Modified",
                             reply->modified,
                             "Content-Range",
                             reply->content_range,
                             "Accept-Ranges",
                             "bytes",
                             NULL};
    return send_response(connection, status, response, headers);
}

static enum MHD_Result handle_request(void *context, struct MHD_Connection *connection, const char *raw_path,
                                      const char *method, const char *version, const char *upload,
                                      size_t *upload_size, void **request_state)
{
    (void)version;
    (void)upload;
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
    unsigned status = folder_file_open(server->root, raw_path, &file);
    return status == HTTP_OK ? send_file(connection, &file, is_get) : send_refusal(connection, status);
}

/* The library's own decoding would cut a path at %00. */
static size_t keep_encoded(void *context, struct MHD_Connection *connection, char *encoded)
{
    (void)context;
    (void)connection;
    return strlen(encoded);
}

static void adopt(void *context, int connection)
{
    const folder_server *server = context;
    struct sockaddr_un unnamed = {.sun_family = AF_UNIX};
    /* The daemon closes the connection, even on failure. */
    MHD_add_connection(server->daemon, connection, (struct sockaddr *)&unnamed, sizeof unnamed);
}

folder_server *folder_server_start(const char *root)
{
    if (access("/proc/self/fd", X_OK) != 0) {
        log_fatal("cannot serve the folder %s: /proc is not mounted", root);
        return NULL;
    }
    folder_server *server = calloc(1, sizeof *server);
    if (server)
        server->root = strdup(root);
    if (server && server->root)
        server->daemon =
            MHD_start_daemon(MHD_USE_EPOLL_INTERNAL_THREAD | MHD_USE_NO_LISTEN_SOCKET | MHD_USE_ITC, 0, NULL,
                             NULL, handle_request, server, MHD_OPTION_THREAD_POOL_SIZE, (unsigned)THREADS,
                             MHD_OPTION_CONNECTION_LIMIT, (unsigned)CONNECTION_LIMIT,
                             MHD_OPTION_UNESCAPE_CALLBACK, keep_encoded, NULL, MHD_OPTION_END);
    if (server && server->daemon)
        server->entrance = private_socket_open(adopt, server);
    if (server && server->entrance)
        return server;
    log_fatal("cannot serve the folder %s: out of memory, threads or descriptors", root);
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
    free(server->root);
    free(server);
}
