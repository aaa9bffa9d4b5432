#include "server/proxy/connection.h"

#include "server/base/clock.h"
#include "server/proxy/access_log.h"
#include "server/proxy/file_send.h"
#include "server/proxy/intake.h"
#include "server/proxy/relay.h"
#include "server/proxy/reply.h"
#include "server/runtime/tls.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <utlist.h>

enum {
    /* Holds a request's head and its answer's. The daemon itself refuses a head that does not fit. */
    CONNECTION_MEMORY_BYTES = 24 * 1024,
    BODY_STEP_BYTES = 64 * 1024,
};

static int64_t loop_time_ms(const worker *home)
{
    return (int64_t)(ev_now(home->thread.loop) * 1000);
}

static void expect_within(exchange *self, int64_t wait_ms)
{
    self->due_ms = loop_time_ms(self->worker) + wait_ms;
}

static gnutls_session_t tls_session(const exchange *self)
{
    const union MHD_ConnectionInfo *info =
        MHD_get_connection_info(self->connection, MHD_CONNECTION_INFO_GNUTLS_SESSION);
    return info ? info->tls_session : NULL;
}

/* The daemon takes no response in the middle of a request, so this one goes past it. */
static void hang_up(exchange *self, unsigned status, const char *cause)
{
    int client = exchange_socket(self);
    if (self->phase == PHASE_HEADERS || self->phase == PHASE_BODY) {
        text response = {0};
        text_printf(&response,
                    "HTTP/1.1 %u %s\r\nConnection: close\r\nContent-Type: text/plain\r\nContent-Length: "
                    "%zu\r\n\r\n%s\n",
                    status, MHD_get_reason_phrase_for(status), strlen(cause) + 1, cause);
        if (tls_session(self))
            gnutls_record_send(tls_session(self), text_string(&response), response.size);
        else
            send(client, text_string(&response), response.size, MSG_DONTWAIT);
        text_free(&response);
        exchange_count(self, OUTCOME_REFUSED);
    }
    self->due_ms = 0;
    shutdown(client, SHUT_RDWR);
}

void connection_drop_overdue(worker *home)
{
    int64_t now_ms = loop_time_ms(home);
    for (exchange *each = home->exchanges; each; each = each->next) {
        if (each->due_ms && now_ms > each->due_ms)
            hang_up(each, MHD_HTTP_REQUEST_TIMEOUT,
                    "the request took longer than --request-timeout to arrive");
    }
}

void connection_abort_relays(worker *home)
{
    for (exchange *each = home->exchanges; each; each = each->next)
        relay_abort(each);
}

static void on_wake(task *work)
{
    exchange *self = CONTAINER_OF(work, exchange, reader.wake);
    if (!self->stream.relayable || !relay_pass_on(self))
        exchange_hand_to_daemon(self);
}

static void end_request(exchange *self, bool completed)
{
    if (self->phase == PHASE_IDLE)
        return;
    if (self->sent.from_file)
        file_send_end(exchange_socket(self));
    if (self->settings->access_log)
        access_log_note(self, completed);
    expect_within(self, self->settings->idle_timeout_ms + self->settings->request_timeout_ms);
    playback_conclude(self, completed);
    exchange_finish(self);
    intake_forget_body(self);
    memset(&self->phase, 0, sizeof *self - offsetof(exchange, phase));
    self->worker->busy_exchanges--;
}

static exchange *open_exchange(worker *home, struct MHD_Connection *connection)
{
    exchange *self = malloc(sizeof *self);
    if (!self)
        return NULL;
    *self = (exchange){.worker = home,
                       .connection = connection,
                       .is_surplus = home->adopting_surplus,
                       .reader = {.wake.run = on_wake, .home = home}};
    expect_within(self, home->node->settings->request_timeout_ms);
    DL_APPEND(home->exchanges, self);
    if (tls_session(self))
        tls_allow_resumption(tls_session(self));
    return self;
}

static void close_exchange(exchange *self)
{
    end_request(self, false);
    playback_settle_delivery(self);
    DL_DELETE(self->worker->exchanges, self);
    request_free(&self->request);
    text_free(&self->token);
    text_free(&self->key);
    text_free(&self->vary);
    free(self);
}

static void on_connection(void *context, struct MHD_Connection *connection, void **slot,
                          enum MHD_ConnectionNotificationCode notice)
{
    worker *home = context;
    if (notice == MHD_CONNECTION_NOTIFY_STARTED) {
        home->connections++;
        *slot = open_exchange(home, connection);
        return;
    }
    home->connections--;
    if (*slot)
        close_exchange(*slot);
}

/* Only this callback sees the target as it was sent. */
static void *on_target(void *context, const char *target, struct MHD_Connection *connection)
{
    worker *home = context;
    exchange *self = MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
    if (!self)
        return NULL;
    end_request(self, false);
    if (self->is_delivering)
        playback_settle_delivery(self);
    home->busy_exchanges++;
    self->began_us = clock_steady_us();
    self->phase = PHASE_HEADERS;
    self->settings = home->node->settings;
    self->began_ms = loop_time_ms(home);
    expect_within(self, self->settings->request_timeout_ms);
    if (self->is_surplus)
        intake_refuse(self, MHD_HTTP_SERVICE_UNAVAILABLE, "this node has too many connections");
    intake_target(self, target);
    return self;
}

static enum MHD_Result take_upload(exchange *self, span bytes)
{
    size_t steps_before = self->request.body.size / BODY_STEP_BYTES;
    intake_body(self, bytes);
    if (self->request.body.size / BODY_STEP_BYTES != steps_before)
        expect_within(self, self->settings->request_timeout_ms);
    if (!self->refusal)
        return MHD_YES;
    hang_up(self, self->refusal_status, self->refusal);
    return MHD_NO;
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
        intake_head(self, method, version);
        self->phase = PHASE_BODY;
        /* An answer given in this first call closes the connection, which suits a refusal alone. */
        if (!self->refusal)
            return MHD_YES;
    } else if (*upload_size) {
        span bytes = {upload, *upload_size};
        *upload_size = 0;
        return take_upload(self, bytes);
    }
    self->due_ms = 0;
    return self->refusal ? reply_refusal(self, self->refusal_status, self->refusal) : exchange_serve(self);
}

static void on_completed(void *context, struct MHD_Connection *connection, void **slot,
                         enum MHD_RequestTerminationCode how)
{
    (void)context, (void)connection;
    if (*slot)
        end_request(*slot, how == MHD_REQUEST_TERMINATED_COMPLETED_OK);
    *slot = NULL;
}

struct MHD_Daemon *connection_start_daemon(worker *home)
{
    const config *settings = home->node->settings;
    unsigned idle_s = (unsigned)((settings->idle_timeout_ms + 999) / 1000);
    bool secure = settings->tls_certificate_file != NULL;
    // clang-format off
    return MHD_start_daemon(
        MHD_USE_EPOLL | MHD_USE_TURBO | MHD_USE_NO_LISTEN_SOCKET | MHD_ALLOW_SUSPEND_RESUME |
            (secure ? MHD_USE_TLS : 0),
        0, NULL, NULL, on_request, home,
        MHD_OPTION_NOTIFY_CONNECTION, on_connection, home,
        MHD_OPTION_URI_LOG_CALLBACK, on_target, home,
        MHD_OPTION_NOTIFY_COMPLETED, on_completed, home,
        MHD_OPTION_CONNECTION_MEMORY_LIMIT, (size_t)CONNECTION_MEMORY_BYTES,
        MHD_OPTION_CONNECTION_LIMIT, (unsigned)INT_MAX,
        MHD_OPTION_CONNECTION_TIMEOUT, idle_s,
        MHD_OPTION_SIGPIPE_HANDLED_BY_APP, 1,
        secure ? MHD_OPTION_HTTPS_CERT_CALLBACK2 : MHD_OPTION_END, tls_choose_certificate,
        MHD_OPTION_HTTPS_PRIORITIES, "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1",
        MHD_OPTION_END);
    // clang-format on
}
