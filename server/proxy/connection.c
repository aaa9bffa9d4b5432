#include "server/proxy/connection.h"

#include "server/admin/peer_routes.h"
#include "server/http/headers.h"
#include "server/proxy/exchange.h"
#include "server/proxy/reply.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

/* Holds a request's head and its answer's. The daemon itself refuses a head that does not fit. */
enum { CONNECTION_MEMORY_BYTES = 24 * 1024 };

static void on_wake(task *work)
{
    exchange *self = CONTAINER_OF(work, exchange, reader.wake);
    MHD_resume_connection(self->connection);
    worker_serve_soon(self->worker);
}

static void end_request(exchange *self)
{
    if (self->phase == PHASE_IDLE)
        return;
    exchange_finish(self);
    text_free(&self->request.body);
    memset(&self->phase, 0, sizeof *self - offsetof(exchange, phase));
    self->worker->busy_exchanges--;
}

static void on_connection(void *context, struct MHD_Connection *connection, void **slot,
                          enum MHD_ConnectionNotificationCode notice)
{
    worker *home = context;
    exchange *self = *slot;
    if (notice == MHD_CONNECTION_NOTIFY_STARTED) {
        home->connections++;
        self = *slot = malloc(sizeof *self);
        if (self)
            *self = (exchange){
                .worker = home, .connection = connection, .reader = {.wake.run = on_wake, .home = home}};
        return;
    }
    home->connections--;
    if (!self)
        return;
    end_request(self);
    request_free(&self->request);
    text_free(&self->key);
    text_free(&self->vary);
    free(self);
}

static void refuse(exchange *self, unsigned status, const char *cause)
{
    if (cause && !self->refusal) {
        self->refusal = cause;
        self->refusal_status = status;
    }
}

/* Only this callback sees the target as it was sent. */
static void *on_target(void *context, const char *target, struct MHD_Connection *connection)
{
    worker *home = context;
    exchange *self = MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
    if (!self)
        return NULL;
    end_request(self);
    home->busy_exchanges++;
    self->phase = PHASE_HEADERS;
    self->settings = home->node->settings;
    if (target && strlen(target) > TARGET_MOST_BYTES)
        refuse(self, MHD_HTTP_URI_TOO_LONG, "the URL is longer than 8 KiB");
    else
        refuse(self, MHD_HTTP_BAD_REQUEST,
               target_parse(target, &self->settings->ignored_arguments, &self->request.target));
    return self;
}

static enum MHD_Result take_field(void *context, enum MHD_ValueKind kind, const char *name, size_t name_size,
                                  const char *value, size_t value_size)
{
    (void)kind;
    exchange *self = context;
    /* The daemon moves the name of a folded field to append to it; any other value follows its name. */
    if ((uintptr_t)value <= (uintptr_t)name)
        refuse(self, MHD_HTTP_BAD_REQUEST, "a folded header line");
    else if (!header_name_is_valid((span){name, name_size}))
        refuse(self, MHD_HTTP_BAD_REQUEST, "a header name is not a token");
    else if (!header_value_is_valid((span){value, value_size}))
        refuse(self, MHD_HTTP_BAD_REQUEST, "a control character in a header");
    else
        headers_add_spans(&self->request.headers, (span){name, name_size},
                          span_trim((span){value, value_size}));
    return MHD_YES;
}

static void limit_body(exchange *self, uint64_t size)
{
    if (size > REQUEST_MOST_BODY_BYTES &&
        (size > REQUEST_MOST_BODY_BYTES + self->settings->max_object_size || !is_peer_upload(self)))
        refuse(self, MHD_HTTP_CONTENT_TOO_LARGE, "the body is larger than 8 MiB");
}

static void read_head(exchange *self, const char *method, const char *version)
{
    request *asked = &self->request;
    asked->method = method;
    text_clear(&asked->headers);
    int fields = MHD_get_connection_values_n(self->connection, MHD_HEADER_KIND, take_field, self);
    if (fields > REQUEST_MOST_FIELDS || asked->headers.size > REQUEST_MOST_HEADER_BYTES)
        refuse(self, MHD_HTTP_REQUEST_HEADER_FIELDS_TOO_LARGE, "more than 100 headers, or 12 KiB of them");
    if (asked->headers.failed)
        refuse(self, MHD_HTTP_SERVICE_UNAVAILABLE, "out of memory");
    refuse(self, MHD_HTTP_BAD_REQUEST, request_examine(asked, strcmp(version, MHD_HTTP_VERSION_1_0) == 0));
    if (asked->kind == METHOD_OTHER && (strcmp(method, "CONNECT") == 0 || strcmp(method, "TRACE") == 0))
        refuse(self, MHD_HTTP_NOT_IMPLEMENTED, "this method is not relayed");
    uint64_t length;
    if (span_to_number(span_of(asked->fields.content_length), &length))
        limit_body(self, length);
}

static void take_body(exchange *self, span bytes)
{
    text *gathered = &self->request.body;
    limit_body(self, gathered->size + bytes.size);
    if (!self->refusal)
        text_append(gathered, bytes.data, bytes.size);
    if (gathered->failed)
        refuse(self, MHD_HTTP_SERVICE_UNAVAILABLE, "out of memory");
}

static enum MHD_Result on_request(void *context, struct MHD_Connection *connection, const char *url,
                                  const char *method, const char *version, const char *upload,
                                  size_t *upload_size, void **slot)
{
    (void)context, (void)connection, (void)url;
    exchange *self = *slot;
    if (!self)
        return MHD_NO;
    if (self->phase == PHASE_HEADERS) {
        read_head(self, method, version);
        self->phase = PHASE_BODY;
        /* An answer given in this first call closes the connection, which suits a refusal alone. */
        if (!self->refusal)
            return MHD_YES;
    } else if (*upload_size) {
        take_body(self, (span){upload, *upload_size});
        *upload_size = 0;
        return MHD_YES;
    }
    return self->refusal ? reply_refusal(self, self->refusal_status, self->refusal) : exchange_serve(self);
}

static void on_completed(void *context, struct MHD_Connection *connection, void **slot,
                         enum MHD_RequestTerminationCode how)
{
    (void)context, (void)connection, (void)how;
    if (*slot)
        end_request(*slot);
    *slot = NULL;
}

struct MHD_Daemon *connection_start_daemon(worker *home)
{
    unsigned idle_s = (unsigned)((home->node->settings->idle_timeout_ms + 999) / 1000);
    // clang-format off
    return MHD_start_daemon(
        MHD_USE_EPOLL | MHD_USE_TURBO | MHD_USE_NO_LISTEN_SOCKET | MHD_ALLOW_SUSPEND_RESUME,
        0, NULL, NULL, on_request, home,
        MHD_OPTION_NOTIFY_CONNECTION, on_connection, home,
        MHD_OPTION_URI_LOG_CALLBACK, on_target, home,
        MHD_OPTION_NOTIFY_COMPLETED, on_completed, home,
        MHD_OPTION_CONNECTION_MEMORY_LIMIT, (size_t)CONNECTION_MEMORY_BYTES,
        MHD_OPTION_CONNECTION_LIMIT, (unsigned)INT_MAX,
        MHD_OPTION_CONNECTION_TIMEOUT, idle_s,
        MHD_OPTION_SIGPIPE_HANDLED_BY_APP, 1,
        MHD_OPTION_END);
    // clang-format on
}
