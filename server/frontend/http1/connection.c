/* Turns libmicrohttpd's callbacks into an exchange for each request. */
#include "server/frontend/http1/state.h"

#include "server/frontend/http1/file_send.h"
#include "server/frontend/request_parser.h"
#include "server/frontend/tls.h"

#include <assert.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

/* From this version on, the library can be told to refuse a folded header line, and to add a connection at
 * once. */
#define MHD_IS_STRICT (MHD_VERSION >= 0x01000000)

static gnutls_session_t tls_session(const http1_connection *self)
{
    const union MHD_ConnectionInfo *info =
        MHD_get_connection_info(self->handle, MHD_CONNECTION_INFO_GNUTLS_SESSION);
    return info ? info->tls_session : NULL;
}

void connection_send_refusal(http1_connection *self, unsigned status, const char *cause)
{
    text response = {0};
    client_format_refusal(status, cause, &response);
    if (tls_session(self))
        gnutls_record_send(tls_session(self), text_string(&response), response.size);
    else
        send(self->client->socket, text_string(&response), response.size, MSG_DONTWAIT);
    text_free(&response);
    self->exchange->sent.status = status;
    self->exchange->sent.bytes = 0;
    self->phase = BROKEN;
    self->client->is_cut_short = true;
}

/* The daemon takes no response in the middle of a request. */
static void refuse_midway(http1_connection *self, unsigned status, const char *cause)
{
    exchange_count(self->exchange, OUTCOME_REFUSED);
    connection_send_refusal(self, status, cause);
}

static void take_leave(client *dismissed, unsigned status, const char *cause)
{
    http1_connection *self = dismissed->state;
    if (self->exchange && (self->phase == READING_HEAD || self->phase == READING_BODY))
        refuse_midway(self, status, cause);
}

static void inspect(client *open)
{
    response_cut_if_truncated(open->state);
}

/* Only the daemon closes its connections. */
const client_protocol connection_protocol = {.take_leave = take_leave, .inspect = inspect};

void connection_hand_to_daemon(http1_connection *self)
{
    self->is_suspended = false;
    MHD_resume_connection(self->handle);
    daemon_for(self->server, self->client->base.is_secure)->is_due = true;
}

static void suspend(exchange *waiting)
{
    http1_connection *self = connection_of(waiting);
    if (!self->is_suspended) /* the relay leaves it so */
        MHD_suspend_connection(self->handle);
    self->is_suspended = true;
}

static void resume(exchange *woken)
{
    if (!relay_pass_on(connection_of(woken)))
        connection_hand_to_daemon(connection_of(woken));
}

static void abort_exchange(exchange *failed)
{
    connection_of(failed)->phase = BROKEN;
}

static const frontend_operations operations = {response_queue, suspend, resume, abort_exchange};

static void end_request(http1_connection *self, bool completed)
{
    exchange *ended = self->exchange;
    if (!ended)
        return;
    file_send_end(self->client->socket);
    client_expect_within(self->client,
                         ended->settings->idle_timeout_ms + ended->settings->request_timeout_ms);
    client_limit_release(&self->relayed_viewer);
    parse_forget_body(ended);
    exchange_close(ended, completed);
    self->exchange = NULL;
    self->is_open_ended = false;
    self->file.end = 0;
    if (completed)
        client_begin_idling(self->client);
}

static http1_connection *open_connection(http1_server *server, struct MHD_Connection *handle)
{
    http1_connection *self = malloc(sizeof *self);
    if (!self)
        return NULL;
    client *asker = server->arriving;
    assert(asker);
    server->arriving = NULL;
    *self = (http1_connection){.client = asker, .server = server, .handle = handle};
    asker->protocol = &connection_protocol;
    asker->state = self;
    asker->base.operations = &operations;
    asker->base.can_sendfile = !asker->base.is_secure;
    if (tls_session(self))
        tls_prepare_session(tls_session(self));
    return self;
}

/* The daemon closes the socket next. */
static void close_connection(http1_connection *self)
{
    end_request(self, false);
    client_close(self->client);
    free(self);
}

static void on_connection(void *context, struct MHD_Connection *handle, void **slot,
                          enum MHD_ConnectionNotificationCode notice)
{
    http1_server *server = context;
    if (notice == MHD_CONNECTION_NOTIFY_STARTED)
        *slot = open_connection(server, handle);
    else if (*slot)
        close_connection(*slot);
}

/* Only this callback sees the target as it was sent. */
static void *on_target(void *context, const char *target, struct MHD_Connection *handle)
{
    (void)context;
    http1_connection *self =
        MHD_get_connection_info(handle, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
    if (!self)
        return NULL;
    end_request(self, false);
    if (!(self->exchange = client_open_exchange(self->client, self)))
        return NULL;
    self->phase = READING_HEAD;
    if (!self->client->admission.is_refused)
        client_expect_within(self->client, self->exchange->settings->request_timeout_ms);
    parse_target(self->exchange, target);
    pool_skip_copies(handle, target);
    return self;
}

static enum MHD_Result on_field(void *context, enum MHD_ValueKind kind, const char *name, size_t name_size,
                                const char *value, size_t value_size)
{
    (void)kind;
    if (pool_is_decoy(name))
        return MHD_YES;
    /* Version 0.9 appends a folded line to the field's name, which could smuggle in any field, and has no
     * call that shows it. The name is then moved, while any other lies before its value. */
    if (!MHD_IS_STRICT && (uintptr_t)value <= (uintptr_t)name)
        exchange_refuse(context, HTTP_BAD_REQUEST, "a folded header line");
    parse_field(context, (span){name, name_size}, (span){value, value_size});
    return MHD_YES;
}

static enum MHD_Result take_upload(http1_connection *self, span bytes)
{
    exchange *current = self->exchange;
    if (parse_body(current, bytes)) {
        client_expect_within(self->client, current->settings->request_timeout_ms);
        client_begin_idling(self->client);
    }
    if (!current->refusal.cause)
        return MHD_YES;
    refuse_midway(self, current->refusal.status, current->refusal.cause);
    return MHD_NO;
}

/* Called for the head, for each piece of the body, at its end, and again after each resume. */
static enum MHD_Result on_request(void *context, struct MHD_Connection *handle, const char *url,
                                  const char *method, const char *version, const char *upload,
                                  size_t *upload_size, void **slot)
{
    (void)context, (void)url;
    http1_connection *self = *slot;
    if (!self || self->phase == BROKEN)
        return MHD_NO;
    if (self->phase == READING_HEAD) {
        self->is_http_1_0 = strcmp(version, MHD_HTTP_VERSION_1_0) == 0;
        int field_count = MHD_get_connection_values_n(handle, MHD_HEADER_KIND, on_field, self->exchange);
        parse_head(self->exchange, method, self->is_http_1_0 ? "HTTP/1.0" : "HTTP/1.1",
                   field_count - 1 /* the decoy */);
        pool_note_request(self, field_count);
        self->phase = READING_BODY;
        /* A response given in this first call closes the connection, which suits a refusal alone. */
        if (dispatch_admits(self->exchange)) {
            dispatch_limit_client(self->exchange, self->server->clients->acceptor->listener->clients,
                                  &self->client->admission.client, false, &self->relayed_viewer);
            return MHD_YES;
        }
        self->client->is_cut_short = true;
    } else if (*upload_size) {
        span bytes = {upload, *upload_size};
        *upload_size = 0;
        return take_upload(self, bytes);
    }
    client_end_idling(self->client);
    self->client->due_ms = 0;
    self->phase = SERVING;
    dispatch(self->exchange, self->server->clients->admin);
    return self->phase == BROKEN ? MHD_NO : MHD_YES;
}

static void on_completed(void *context, struct MHD_Connection *handle, void **slot,
                         enum MHD_RequestTerminationCode how)
{
    (void)context, (void)handle;
    if (*slot)
        end_request(*slot, how == MHD_REQUEST_TERMINATED_COMPLETED_OK);
    *slot = NULL;
}

struct MHD_Daemon *connection_start_daemon(http1_server *server, bool is_secure)
{
    unsigned idle_s = (unsigned)(((*server->proxy->settings)->idle_timeout_ms + 999) / 1000);
    // clang-format off
    return MHD_start_daemon(
        MHD_USE_EPOLL | MHD_USE_TURBO | MHD_USE_NO_LISTEN_SOCKET | MHD_ALLOW_SUSPEND_RESUME |
#if MHD_IS_STRICT
            MHD_USE_NO_THREAD_SAFETY |
#endif
            (is_secure ? MHD_USE_TLS : 0),
        0, NULL, NULL, on_request, NULL,
        MHD_OPTION_NOTIFY_CONNECTION, on_connection, server,
        MHD_OPTION_URI_LOG_CALLBACK, on_target, NULL,
        MHD_OPTION_NOTIFY_COMPLETED, on_completed, NULL,
        MHD_OPTION_CONNECTION_MEMORY_LIMIT, (size_t)POOL_BYTES,
        MHD_OPTION_CONNECTION_LIMIT, (unsigned)INT_MAX,
        MHD_OPTION_CONNECTION_TIMEOUT, idle_s,
        MHD_OPTION_SIGPIPE_HANDLED_BY_APP, 1,
#if MHD_IS_STRICT
        MHD_OPTION_CLIENT_DISCIPLINE_LVL, 1,
#endif
        is_secure ? MHD_OPTION_HTTPS_CERT_CALLBACK2 : MHD_OPTION_END, tls_retrieve_certificate,
        MHD_OPTION_HTTPS_PRIORITIES, TLS_PRIORITIES,
        MHD_OPTION_END);
    // clang-format on
}
