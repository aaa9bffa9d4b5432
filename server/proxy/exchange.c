#include "server/proxy/exchange.h"

#include "server/admin/routes.h"
#include "server/base/clock.h"
#include "server/base/counters.h"
#include "server/base/log.h"
#include "server/http/cors.h"
#include "server/http/headers.h"
#include "server/http/signature.h"
#include "server/peer/desk.h"
#include "server/peer/seal.h"
#include "server/proxy/answer.h"
#include "server/proxy/ready.h"
#include "server/proxy/reply.h"
#include "server/proxy/source.h"

#include <stdlib.h>
#include <string.h>

void exchange_count(exchange *self, outcome how)
{
    static const counter counters[] = {
        [OUTCOME_HIT] = REQUESTS_HITS,
        [OUTCOME_MISS] = REQUESTS_MISSES,
        [OUTCOME_COLLAPSED] = REQUESTS_COLLAPSED,
        [OUTCOME_REVALIDATED] = REQUESTS_REVALIDATED,
        [OUTCOME_STALE] = REQUESTS_STALE,
        [OUTCOME_PASSED] = REQUESTS_PASSED,
        [OUTCOME_REFUSED] = REQUESTS_REFUSED,
    };
    counter_add(counters[how], 1);
    self->sent.outcome = how;
    self->sent.counted = true;
    if (how != OUTCOME_REFUSED)
        playback_observe(self);
}

void exchange_hand_to_daemon(exchange *self)
{
    self->stream.relayable = false;
    MHD_resume_connection(self->connection);
    worker_serve_soon(self->worker);
}

int exchange_socket(const exchange *self)
{
    return MHD_get_connection_info(self->connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
}

const struct sockaddr *exchange_client(const exchange *self)
{
    return MHD_get_connection_info(self->connection, MHD_CONNECTION_INFO_CLIENT_ADDRESS)->client_addr;
}

void exchange_defer(exchange *self, deferral *pending)
{
    self->deferral = pending;
    pending->waiting = self;
    MHD_suspend_connection(self->connection);
}

void exchange_resume(deferral *pending)
{
    worker_post(pending->waiting->worker, &pending->waiting->reader.wake);
}

/* A header that is not genuine makes it a viewer's request like any other. */
static void read_mark(exchange *self)
{
    const request *asked = &self->request;
    request_mark mark;
    if (!desk_read_mark(self->settings, asked->method, text_span(&asked->target.forwarded),
                        asked->fields.peer_seal, &mark) ||
        !(self->mark = malloc(sizeof mark)))
        return;
    *self->mark = mark;
    self->child =
        mark.errand == ERRAND_UP ? mesh_count_child_request(self->worker->node->mesh, mark.sender) : NO_CHILD;
}

void exchange_note_demand(exchange *self, const policy_object *object)
{
    if (!self->mark)
        worker_note_request(self->worker, &(demand_record){.object = *object, .child = NO_CHILD});
    else if (self->mark->errand == ERRAND_UP)
        worker_note_request(self->worker, &(demand_record){*object, self->mark->note, self->child});
}

void exchange_add_dead_end(const exchange *self, const node_set *searched, text *headers)
{
    if (!self->mark)
        return;
    text payload = {0}, seal = {0};
    node_set_encode(&payload, searched ? searched : &self->mark->visited);
    seal_write(
        &(seal_context){self->settings->peer_secret, "dead end", span_of(self->request.fields.peer_seal)},
        text_span(&payload), &seal);
    headers_add(headers, PEER_HEADER, text_string(&seal));
    text_free(&payload);
    text_free(&seal);
}

static bool is_preflight_for_video(exchange *self)
{
    if (!cors_is_ours(self->settings) || !cors_is_read_preflight(&self->request))
        return false;
    /* Only a player sends CMCD, and a manifest need not have a telling name. */
    const char *wanted = headers_find(text_span(&self->request.headers), "Access-Control-Request-Headers");
    return (wanted && strcasestr(wanted, "cmcd-")) || role_is_video(source_role(self));
}

static enum MHD_Result answer_preflight(exchange *self)
{
    text headers = {0};
    cors_add_preflight_headers(self->settings, &self->request, &headers);
    counter_add(REQUESTS_PREFLIGHTS, 1);
    enum MHD_Result result = reply_bytes(self, MHD_HTTP_NO_CONTENT, text_span(&headers), span_of(""));
    text_free(&headers);
    return result;
}

static bool has_been_here(const exchange *self)
{
    const char *marks = self->request.fields.cdn_loop;
    return marks && strstr(marks, self->worker->node->instance);
}

static enum MHD_Result go_on(exchange *self)
{
    switch (source_acquire(self, answer_bytes_needed(&self->request))) {
    case SOURCE_WAITING:
        MHD_suspend_connection(self->connection);
        return MHD_YES;
    case SOURCE_READY:
        return answer_from_source(self);
    default:
        return answer_failure(self);
    }
}

enum MHD_Result exchange_serve(exchange *self)
{
    self->now_ms = clock_wall_ms();
    if (self->deferral)
        return self->deferral->finish(self);
    if (self->phase == PHASE_LOOKUP)
        return go_on(self);

    const request *asked = &self->request;
    span url = text_span(&asked->target.url);
    if (admin_owns(url))
        return admin_serve(self);
    if (asked->fields.peer_seal)
        read_mark(self);
    const char *key = self->mark ? NULL : self->settings->signing_key;
    const char *unsigned_cause =
        key ? signature_check(key, text_span(&self->token), url, self->now_ms / 1000) : NULL;
    if (unsigned_cause)
        return reply_refusal(self, MHD_HTTP_FORBIDDEN, unsigned_cause);
    if (has_been_here(self)) {
        log_warn("a request came back to this node: its origin or a parent leads here");
        return reply_refusal(self, MHD_HTTP_LOOP_DETECTED, "the request has passed through this node before");
    }
    self->lookup = (lookup){.url_hash = hash_secret(url.data, url.size), .slice = WHOLE_RESOURCE};
    self->lookup.alone = self->mark && self->mark->errand == ERRAND_DETOUR;
    /* A peer may know of an encoder's restart that this node has not seen. */
    self->ready = self->mark && self->mark->subject.role == ROLE_LIVE_SEGMENT ? NULL : ready_find(self);
    if (self->ready)
        return ready_send(self);
    if (is_preflight_for_video(self))
        return answer_preflight(self);

    /* RFC 9111 section 4.3.2 leaves these two conditions to the origin. */
    self->lookup.verbatim =
        !request_reads(asked) || asked->fields.if_match || asked->fields.if_unmodified_since;
    self->phase = PHASE_LOOKUP;
    return go_on(self);
}

void exchange_finish(exchange *self)
{
    source_release(self);
    ready_release(self->ready);
    if (self->deferral)
        self->deferral->release(self->deferral);
    free(self->mark);
}
