/* Takes a fetch from one source to the next, until one answers or none is left. */
#include "server/proxy/fetch_state.h"

#include "policies/tiers.h"
#include "server/base/clock.h"
#include "server/base/counters.h"
#include "server/base/log.h"
#include "server/http/headers.h"
#include "server/http/target.h"
#include "server/peer/seal.h"

#include <string.h>

static const double WATCH_PERIOD_S = 0.25;

/* Each node gives the next this much less time, so that a dead end is reported before the wait for it ends.
 */
enum { HOP_MARGIN_MS = 100 };

/* Video that trickles in is as good as silent. Other bodies, such as event streams, may be that slow. */
enum { MIN_VIDEO_PROGRESS = 1024 };

static bool is_at_origin(const fetch *self)
{
    return self->hop.peer == ROUTE_ORIGIN;
}

/* RFC 9110 section 9.2.2 would allow more, but only reads are worth a second try. */
static bool may_repeat(const fetch *self)
{
    return strcmp(self->method.data, "GET") == 0 || strcmp(self->method.data, "HEAD") == 0;
}

/* A peer that could not get the response says which nodes it tried. Without a seal, the status has to do. */
static bool is_dead_end(fetch *self, const transfer_head *head)
{
    if (head->status < 500)
        return false;
    text payload = {0};
    seal_context context = {self->settings->peer_secret, "dead end", text_span(&self->seal)};
    bool sealed =
        self->hop.cooperating && seal_open(&context, headers_find(head->headers, PEER_HEADER), &payload);
    if (sealed) {
        node_set searched;
        le_reader in = wire_reader(text_span(&payload));
        node_set_decode(&in, &searched);
        node_set_merge(&self->search.visited, &searched);
    }
    text_free(&payload);
    bool unsealed_failure =
        head->status == 508 || (!self->hop.cooperating && (head->status == 502 || head->status == 504));
    return sealed || (unsealed_failure && may_repeat(self));
}

static bool on_head(void *context, const transfer_head *head)
{
    fetch *self = context;
    self->progressed = true;
    if (self->hop.errand == ERRAND_PEEK)
        self->turned_down = head->status != 200 && head->status != 206 && head->status != 304;
    else
        self->turned_down = !is_at_origin(self) && is_dead_end(self, head);
    if (self->turned_down) {
        self->timed_out |= head->status == 504 && self->hop.errand != ERRAND_PEEK;
        return true; /* reading its short body keeps the connection */
    }
    self->result.head_us = clock_steady_us() - self->hop_started_us;
    if (self->hop.errand == ERRAND_PEEK)
        counter_add(UPSTREAM_SIBLING_HITS, 1);
    if (self->phase != FETCH_STREAMING)
        return fetch_take_head(self, head);
    self->turned_down = !resume_accepts(self, head);
    return !self->turned_down;
}

static flow on_data(void *context, span bytes)
{
    fetch *self = context;
    self->progressed = true;
    if (self->turned_down)
        return FLOW_ON;
    flow result = self->resume.to_skip ? resume_take_data(self, bytes) : fetch_take_data(self, bytes);
    if (result == FLOW_ON) {
        self->result.bytes += bytes.size;
        counter_add(is_at_origin(self) ? BYTES_FROM_ORIGIN : BYTES_FROM_PEERS, bytes.size);
    }
    return result;
}

static bool has_whole_body(const fetch *self)
{
    return self->phase != FETCH_STREAMING || fetch_is_bodiless(self) ||
           (!self->resume.to_skip &&
            (self->length == LENGTH_UNKNOWN || self->fill->body->size == self->length));
}

static void note_failure(fetch *self, const transfer_failure *failure)
{
    counter_add(UPSTREAM_FAILURES, 1);
    log_warn("%s %.*s from %s failed: %s", self->method.data, target_path_length(self->target.data),
             self->target.data, is_at_origin(self) ? self->settings->origin : self->hop.url, failure->cause);
    self->timed_out |= failure->timed_out;
    self->had_effect = !failure->unsent && !may_repeat(self);
    if (failure->unsent)
        self->result.health = failure->timed_out ? HEALTH_SILENT : HEALTH_REFUSING;
}

static void give_up(fetch *self)
{
    if (self->phase == FETCH_STREAMING || !fetch_fall_back(self))
        fetch_fail(self, self->timed_out ? 504 : 502);
    fetch_conclude(self);
}

static void try_elsewhere(fetch *self)
{
    if (self->phase == FETCH_GATHERING)
        fetch_start_over(self);
    bool may_go_on = !self->had_effect && (self->phase != FETCH_STREAMING || self->turned_down ||
                                           resume_prepare(self, is_at_origin(self)));
    bool was_peek = self->hop.errand == ERRAND_PEEK;
    if (!may_go_on || !fetch_send(self))
        give_up(self);
    else if (!was_peek)
        counter_add(UPSTREAM_FAILOVERS, 1);
}

static void on_end(void *context, const transfer_failure *failure)
{
    static const transfer_failure wrong_length = {.cause = "the body does not have the stated length"};
    fetch *self = context;
    self->transfer = NULL;
    ev_timer_stop(self->home->thread.loop, &self->watchdog);
    if (!failure && !self->turned_down && !has_whole_body(self))
        failure = &wrong_length;
    if (failure && !failure->cancelled)
        note_failure(self, failure);
    mesh_report(self->node->mesh, &self->hop, &self->result);

    if (self->phase == FETCH_SETTLED)
        fetch_conclude(self);
    else if (self->turned_down || (failure && !failure->cancelled))
        try_elsewhere(self);
    else if (failure)
        give_up(self);
    else
        fetch_complete(self);
}

static void on_watchdog(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)loop, (void)events;
    fetch *self = timer->data;
    bool stalled = !self->progressed;
    self->progressed = false;
    if (stalled && mesh_is_lost(self->node->mesh, &self->hop))
        transfer_abandon(self->transfer, "the peer fails its health checks");
}

static policy_note note_for_parent(fetch *self)
{
    if (self->hop.errand != ERRAND_UP || self->without_demand || self->mode == FORWARD_VERBATIM)
        return (policy_note){0};
    policy_object object = subject_as_object(&self->ordered.subject, self->search.object, 0);
    worker_flush_demand(self->home);
    policy_note note = policy_note_for_parent(store_lock_policy(self->node->store), &object, clock_wall_ms());
    store_unlock_policy(self->node->store);
    return note;
}

static void add_mark(fetch *self, int64_t budget_ms, text *headers)
{
    request_mark mark = {.sender = mesh_id(self->node->mesh),
                         .sent_ms = clock_wall_ms(),
                         .errand = self->hop.errand == ERRAND_UP && self->without_demand ? ERRAND_PREFETCH
                                                                                         : self->hop.errand,
                         .budget_ms = (uint32_t)(budget_ms > HOP_MARGIN_MS ? budget_ms - HOP_MARGIN_MS : 0),
                         .note = note_for_parent(self),
                         .subject = self->ordered.subject,
                         .visited = self->search.visited};
    self->climbing = mark.note.keep;
    text payload = {0};
    request_mark_encode(&payload, &mark);
    text_clear(&self->seal);
    seal_write(&(seal_context){self->settings->peer_secret, self->method.data, text_span(&self->target)},
               text_span(&payload), &self->seal);
    headers_add(headers, PEER_HEADER, text_string(&self->seal));
    headers->failed |= payload.failed || self->seal.failed;
    text_free(&payload);
}

static int64_t head_timeout_ms(const fetch *self, int64_t budget_ms)
{
    /* A cooperating peer may be searching too, and health checks show whether it is still there. */
    int64_t most_ms = self->hop.errand == ERRAND_PEEK ? self->settings->peer_timeout_ms
                      : self->hop.cooperating         ? budget_ms
                                                      : self->settings->upstream_timeout_ms;
    return most_ms < budget_ms ? most_ms : budget_ms;
}

static transfer *start_transfer(fetch *self, int64_t budget_ms)
{
    static const transfer_handlers handlers = {on_head, on_data, on_end};
    bool at_origin = is_at_origin(self);
    text url = {0}, headers = {0};
    text_add(&url, at_origin ? self->node->origin_url : self->hop.url);
    text_add(&url, self->target.data);
    fetch_add_request_headers(self, &headers);
    self->climbing = false;
    if (self->hop.cooperating)
        add_mark(self, budget_ms, &headers);
    transfer_request request = {
        .method = self->method.data,
        .url = url.data,
        .address = self->hop.address,
        .headers = text_span(&headers),
        .body = text_span(&self->request_body),
        .folder = at_origin ? self->node->folder : NULL,
        .ca_file = at_origin ? self->settings->origin_ca_file : self->settings->peer_ca_file,
        .at_most_once = !may_repeat(self),
        .least_progress = role_is_video(self->ordered.subject.role) ? MIN_VIDEO_PROGRESS : 0,
        .connect_timeout_ms = self->settings->connect_timeout_ms,
        .head_timeout_ms = head_timeout_ms(self, budget_ms),
        .silence_timeout_ms = self->settings->upstream_timeout_ms};
    transfer *started = url.failed || headers.failed
                            ? NULL
                            : transfer_start(self->home->transfers, &request, &handlers, self);
    text_free(&url);
    text_free(&headers);
    return started;
}

bool fetch_send(fetch *self)
{
    self->hop_started_us = clock_steady_us();
    int64_t budget_ms = (self->deadline_us - self->hop_started_us) / 1000;
    self->timed_out |= budget_ms <= 0;
    if (budget_ms <= 0 || !mesh_choose(self->node->mesh, &self->search, text_span(&self->url),
                                       self->ordered.subject.segment.title, &self->hop))
        return false;
    self->result = (hop_result){0};
    self->turned_down = false;
    self->resume.to_skip = 0;
    if (self->phase == FETCH_AWAITING_HEAD)
        self->requested_ms = clock_wall_ms();
    self->transfer = start_transfer(self, budget_ms);
    if (!self->transfer)
        return false;
    counter_add(UPSTREAM_REQUESTS, 1);
    if (is_at_origin(self))
        return true;
    if (self->hop.errand == ERRAND_DETOUR)
        counter_add(UPSTREAM_DETOURS, 1);
    ev_timer_init(&self->watchdog, on_watchdog, WATCH_PERIOD_S, WATCH_PERIOD_S);
    self->watchdog.data = self;
    ev_timer_start(self->home->thread.loop, &self->watchdog);
    return true;
}

void fetch_renew_deadline(fetch *self)
{
    /* Time for one source to stay silent, and for another to answer. */
    self->deadline_us = clock_steady_us() + 2000 * self->settings->upstream_timeout_ms;
}
