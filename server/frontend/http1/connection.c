/* Turns libmicrohttpd's callbacks into an exchange for each request, and hangs up on slow clients. */
#include "server/frontend/http1/state.h"

#include "server/frontend/http1/file_send.h"
#include "server/frontend/request_parser.h"
#include "server/frontend/tls.h"

#include <assert.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <utlist.h>

/* From this version on, the library can be told to refuse a folded header line, and to add a connection at
 * once. */
#define MHD_IS_STRICT (MHD_VERSION >= 0x01000000)

enum {
    /* Each renews --request-timeout, so a slow upload lives and a trickle does not. */
    BODY_STEP_BYTES = 64 * 1024,
    REFUSED_WAIT_MS = 3000, /* for the handshake and request of a client that is over its limit */
};

static int64_t loop_time_ms(const http1_connection *self)
{
    return (int64_t)(ev_now(self->server->loop) * 1000);
}

void connection_expect_within(http1_connection *self, int64_t wait_ms)
{
    self->due_ms = loop_time_ms(self) + wait_ms;
}

static gnutls_session_t tls_session(const http1_connection *self)
{
    const union MHD_ConnectionInfo *info =
        MHD_get_connection_info(self->handle, MHD_CONNECTION_INFO_GNUTLS_SESSION);
    return info ? info->tls_session : NULL;
}

bool connection_has_unread(const http1_connection *self)
{
    int size;
    return ioctl(self->socket, FIONREAD, &size) == 0 && size > 0;
}

void connection_format_refusal(unsigned status, const char *cause, text *response)
{
    text_printf(response,
                "HTTP/1.1 %u %s\r\nConnection: close\r\nContent-Type: text/plain\r\nContent-Length: "
                "%zu\r\n\r\n%s\n",
                status, status_reason(status), strlen(cause) + 1, cause);
}

void connection_send_refusal(http1_connection *self, unsigned status, const char *cause)
{
    text response = {0};
    connection_format_refusal(status, cause, &response);
    if (tls_session(self))
        gnutls_record_send(tls_session(self), text_string(&response), response.size);
    else
        send(self->socket, text_string(&response), response.size, MSG_DONTWAIT);
    text_free(&response);
    self->exchange->sent.status = status;
    self->exchange->sent.bytes = 0;
    self->phase = BROKEN;
    self->is_cut_short = true;
}

/* The daemon takes no response in the middle of a request. */
static void refuse_midway(http1_connection *self, unsigned status, const char *cause)
{
    exchange_count(self->exchange, OUTCOME_REFUSED);
    connection_send_refusal(self, status, cause);
}

void connection_hang_up(http1_connection *self, unsigned status, const char *cause)
{
    if (self->exchange && (self->phase == READING_HEAD || self->phase == READING_BODY))
        refuse_midway(self, status, cause);
    idle_end(self);
    self->due_ms = 0;
    shutdown(self->socket, SHUT_RDWR);
}

void connection_drop_if_overdue(http1_connection *self)
{
    if (self->due_ms && loop_time_ms(self) > self->due_ms)
        connection_hang_up(self, HTTP_REQUEST_TIMEOUT,
                           "the request took longer than --request-timeout to arrive");
}

void connection_hand_to_daemon(http1_connection *self)
{
    self->is_suspended = false;
    MHD_resume_connection(self->handle);
    daemon_for(self->server, self->base.is_secure)->is_due = true;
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
    file_send_end(self->socket);
    connection_expect_within(self, ended->settings->idle_timeout_ms + ended->settings->request_timeout_ms);
    client_limit_release(&self->relayed_viewer);
    parse_forget_body(ended);
    exchange_close(ended, completed);
    self->exchange = NULL;
    self->is_open_ended = false;
    self->file.end = 0;
    if (completed)
        idle_begin(self);
}

static void count_connection(const http1_connection *self, int change)
{
    if (self->admission.is_refused)
        self->server->refused_count += (unsigned)change;
    else
        acceptor_count(self->server->acceptor, change);
}

static http1_connection *open_connection(http1_server *server, struct MHD_Connection *handle)
{
    http1_connection *self = malloc(sizeof *self);
    if (!self)
        return NULL;
    const new_connection *client = server->arriving;
    assert(client);
    server->arriving = NULL;
    *self = (http1_connection){
        .base = {.operations = &operations,
                 .client = MHD_get_connection_info(handle, MHD_CONNECTION_INFO_CLIENT_ADDRESS)->client_addr,
                 .is_secure = client->port->is_secure,
                 .is_on_admin_port = client->port->is_admin,
                 .can_sendfile = !client->port->is_secure,
                 .viewer.socket = client->socket},
        .server = server,
        .handle = handle,
        .socket = client->socket,
        .admission = client->admission};
    count_connection(self, 1);
    idle_begin(self);
    connection_expect_within(
        self, self->admission.is_refused ? REFUSED_WAIT_MS : (*server->proxy->settings)->request_timeout_ms);
    DL_APPEND(server->connections, self);
    if (tls_session(self))
        tls_prepare_session(tls_session(self));
    return self;
}

/* The daemon closes the socket next. */
static void close_connection(http1_connection *self)
{
    http1_server *server = self->server;
    count_connection(self, -1);
    end_request(self, false);
    playback_settle_delivery(server->proxy->playback, &self->base.viewer);
    if (self->is_cut_short || connection_has_unread(self))
        linger_add(&server->lingering, self->socket);
    listener_release(server->acceptor->listener, &self->admission);
    idle_end(self);
    DL_DELETE(server->connections, self);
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
    http1_server *server = context;
    http1_connection *self =
        MHD_get_connection_info(handle, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
    if (!self)
        return NULL;
    end_request(self, false);
    if (!(self->exchange = exchange_open(server->proxy, &self->base)))
        return NULL;
    self->phase = READING_HEAD;
    if (self->admission.is_refused)
        exchange_refuse(self->exchange, HTTP_SERVICE_UNAVAILABLE, CLIENT_OVER_LIMIT);
    else
        connection_expect_within(self, self->exchange->settings->request_timeout_ms);
    if (self->admission.is_surplus)
        exchange_refuse(self->exchange, HTTP_SERVICE_UNAVAILABLE, TOO_MANY_CONNECTIONS);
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
    size_t steps_before = current->request.body.size / BODY_STEP_BYTES;
    parse_body(current, bytes);
    if (current->request.body.size / BODY_STEP_BYTES != steps_before) {
        connection_expect_within(self, current->settings->request_timeout_ms);
        idle_begin(self);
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
            dispatch_limit_client(self->exchange, self->server->acceptor->listener->clients,
                                  &self->admission.client, &self->relayed_viewer);
            return MHD_YES;
        }
        self->is_cut_short = true;
    } else if (*upload_size) {
        span bytes = {upload, *upload_size};
        *upload_size = 0;
        return take_upload(self, bytes);
    }
    idle_end(self);
    self->due_ms = 0;
    self->phase = SERVING;
    dispatch(self->exchange, self->server->admin);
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
        MHD_OPTION_URI_LOG_CALLBACK, on_target, server,
        MHD_OPTION_NOTIFY_COMPLETED, on_completed, NULL,
        MHD_OPTION_CONNECTION_MEMORY_LIMIT, (size_t)POOL_BYTES,
        MHD_OPTION_CONNECTION_LIMIT, (unsigned)INT_MAX,
        MHD_OPTION_CONNECTION_TIMEOUT, idle_s,
        MHD_OPTION_SIGPIPE_HANDLED_BY_APP, 1,
#if MHD_IS_STRICT
        MHD_OPTION_CLIENT_DISCIPLINE_LVL, 1,
#endif
        is_secure ? MHD_OPTION_HTTPS_CERT_CALLBACK2 : MHD_OPTION_END, tls_retrieve_certificate,
        MHD_OPTION_HTTPS_PRIORITIES, "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1",
        MHD_OPTION_END);
    // clang-format on
}
