/* Asks one source after another (a sibling, the parents, the origin, as the mesh chooses) until one gives a
 * head. If its bytes stop, another source carries on. */
#include "server/fetch/state.h"

#include "server/base/clock.h"
#include "server/base/counters.h"
#include "server/base/log.h"
#include "server/http/headers.h"
#include "server/http/status.h"
#include "server/peer/mac.h"

#include <assert.h>

/* How often a silent peer's health is looked up: well within the time that health checks take to fail. */
static const double WATCH_PERIOD_S = 0.25;

static bool ask_next_source(fetch *self);

void search_renew_deadline(fetch *self)
{
    /* Time for one source to stay silent, and for another to answer. */
    self->deadline_us = clock_steady_us() + 2000 * (self->settings->upstream_timeout_ms + self->hold_ms);
}

/* A peer that could not get the response says which nodes it tried. Without a MAC, the status has to do. */
static bool is_dead_end(fetch *self, const transfer_head *head)
{
    /* It does not have the site, or has just been replaced by a release that knows none. */
    if (site_target_of(text_span(&self->target)).route.size && head->status / 100 == 4 &&
        !headers_find(head->headers, "Cache-Status"))
        return true;
    if (head->status < 500)
        return false;
    text payload = {0};
    mac_context context = {self->settings->peer_secret, "dead end", text_span(&self->mac)};
    bool verified =
        self->hop.cooperating && mac_verify(&context, headers_find(head->headers, PEER_HEADER), &payload);
    if (verified) {
        node_set searched;
        le_reader in = wire_reader(text_span(&payload));
        node_set_decode(&in, &searched);
        node_set_merge(&self->search.visited, &searched);
    }
    text_free(&payload);
    bool plain_failure =
        head->status == 508 || (!self->hop.cooperating && (head->status == 502 || head->status == 504));
    return verified || (plain_failure && fetch_may_repeat(self));
}

static bool take_filtered_head(fetch *self, const transfer_head *head)
{
    if (self->phase != FETCH_STREAMING)
        return fetch_take_head(self, head);
    self->turned_down = !resume_accepts(self, head);
    return !self->turned_down;
}

static bool on_head(void *context, const transfer_head *head)
{
    fetch *self = context;
    self->progressed = self->has_head = true;
    if (head->status >= 400 && self->hop.kind != HOP_PEEK)
        site_count(self->settings, head->status < 500 ? UPSTREAM_4XX : UPSTREAM_5XX, 1);
    if (self->hop.kind == HOP_PEEK)
        self->turned_down = head->status != 200 && head->status != 206 && head->status != 304;
    else if (fetch_is_at_origin(self))
        self->turned_down = head->status >= 500 && self->spare_origin && fetch_may_repeat(self);
    else
        self->turned_down = is_dead_end(self, head);
    if (self->turned_down) {
        self->timed_out |= head->status == 504 && self->hop.kind != HOP_PEEK;
        return true; /* reading its short body keeps the connection */
    }
    if (self->hold_ms) /* the wait was for the stream: it neither ages the answer nor shows a slow source */
        self->requested_ms = clock_wall_ms();
    else
        self->result.head_us = clock_steady_us() - self->hop_started_us;
    if (self->hop.kind == HOP_PEEK)
        counter_add(UPSTREAM_SIBLING_HITS, 1);
    text room = {0};
    transfer_head filtered = origins_filter_head(self, head, &room);
    bool goes_on = !room.failed && take_filtered_head(self, &filtered);
    text_free(&room);
    return goes_on;
}

static flow on_data(void *context, span bytes)
{
    fetch *self = context;
    self->progressed = true;
    if (self->drops_body)
        origins_note_dropped(self, bytes);
    if (self->turned_down || self->drops_body)
        return FLOW_ON;
    flow result = self->resume.to_skip ? resume_take_data(self, bytes) : fetch_take_data(self, bytes);
    if (result == FLOW_ON) {
        self->result.bytes += bytes.size;
        site_count(self->settings, fetch_is_at_origin(self) ? BYTES_FROM_ORIGIN : BYTES_FROM_PEERS,
                   bytes.size);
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
    site_count(self->settings, UPSTREAM_FAILURES, 1);
    log_warn("%s %.*s from %s failed: %s", self->method.data, target_path_length(self->target.data),
             self->target.data, fetch_is_at_origin(self) ? self->origin : self->hop.url, failure->cause);
    self->timed_out |= failure->timed_out;
    self->had_effect = !failure->unsent && !fetch_may_repeat(self);
    if (failure->unsent)
        self->result.health = failure->timed_out ? HEALTH_SILENT : HEALTH_REFUSING;
}

static void give_up(fetch *self)
{
    if (self->phase == FETCH_STREAMING || !fetch_fall_back(self))
        fetch_fail(self, self->timed_out ? HTTP_GATEWAY_TIMEOUT : HTTP_BAD_GATEWAY);
    fetch_conclude(self);
}

static void try_elsewhere(fetch *self)
{
    if (self->phase == FETCH_GATHERING) { /* no reader has seen any of it */
        self->phase = FETCH_AWAITING_HEAD;
        self->facts = self->ordered;
        self->upstream_status = 0;
        text_clear(&self->headers);
        text_clear(&self->manifest);
    }
    if (self->phase == FETCH_STREAMING)
        run_shorten(self, 0);
    bool may_go_on = !self->had_effect && (self->phase != FETCH_STREAMING || self->turned_down ||
                                           resume_prepare(self, fetch_is_at_origin(self)));
    bool was_peek = self->hop.kind == HOP_PEEK;
    if (!may_go_on || !ask_next_source(self))
        give_up(self);
    else if (!was_peek)
        site_count(self->settings, UPSTREAM_FAILOVERS, 1);
}

static void on_end(void *context, const transfer_failure *failure)
{
    static const transfer_failure wrong_length = {.cause = "the body does not have the stated length"};
    fetch *self = context;
    self->transfer = NULL;
    ev_timer_stop(self->home->thread->loop, &self->watchdog);
    if (failure && self->is_run && self->phase == FETCH_STREAMING && !self->turned_down &&
        has_whole_body(self))
        failure = NULL; /* it ended between two slices */
    if (!failure && !self->turned_down && !has_whole_body(self))
        failure = &wrong_length;
    if (failure && !failure->cancelled)
        note_failure(self, failure);
    origins_note_end(self, failure);
    mesh_report(self->home->mesh, &self->hop, &self->result);

    bool is_settled = self->phase == FETCH_SETTLED;
    if (!is_settled && (self->turned_down || (failure && !failure->cancelled)))
        try_elsewhere(self);
    else if (!is_settled && failure)
        give_up(self);
    else if (self->phase == FETCH_GATHERING)
        fetch_read_manifest(self);
    else
        fetch_conclude(self);
}

static void on_watchdog(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)loop, (void)events;
    fetch *self = timer->data;
    bool stalled = !self->progressed;
    self->progressed = false;
    if (stalled && mesh_is_lost(self->home->mesh, &self->hop))
        transfer_abandon(self->transfer, "the peer fails its health checks");
}

static bool ask_next_source(fetch *self)
{
    static const transfer_handlers handlers = {on_head, on_data, on_end};
    assert(!self->transfer && self->phase != FETCH_SETTLED);
    self->hop_started_us = clock_steady_us();
    int64_t budget_ms = (self->deadline_us - self->hop_started_us) / 1000;
    self->timed_out |= budget_ms <= 0;
    if (budget_ms <= 0 || !origins_choose_hop(self))
        return false;
    self->result = (hop_result){0};
    self->turned_down = self->has_head = self->drops_body = false;
    self->resume.to_skip = 0;
    if (self->phase == FETCH_AWAITING_HEAD)
        self->requested_ms = clock_wall_ms();
    self->transfer = fetch_start_transfer(self, budget_ms, &handlers);
    if (!self->transfer)
        return false;
    site_count(self->settings, UPSTREAM_REQUESTS, 1);
    if (fetch_is_at_origin(self))
        return true;
    if (self->hop.kind == HOP_DETOUR)
        counter_add(UPSTREAM_DETOURS, 1);
    ev_timer_init(&self->watchdog, on_watchdog, WATCH_PERIOD_S, WATCH_PERIOD_S);
    self->watchdog.data = self;
    ev_timer_start(self->home->thread->loop, &self->watchdog);
    return true;
}

void search_plan(fetch *self, const fetch_order *order)
{
    self->hold_ms = reloads_hold_ms(&order->media, order->target);
    route_search *search = &self->search;
    search->object = hash_stable(order->key.data, order->key.size);
    search->peeked = order->mode == FORWARD_PASS;
    search_renew_deadline(self);
    self->for_peer = order->peer != NULL;
    if (order->peer) {
        search->visited = order->peer->visited;
        search->detouring = order->peer->kind == HOP_DETOUR;
        self->deadline_us = clock_steady_us() + 1000 * (int64_t)order->peer->budget_ms;
    }
    node_set_add(&search->visited, mesh_id(self->home->mesh));
}

void search_begin(fetch *self)
{
    if (ask_next_source(self))
        return;
    if (!fetch_fall_back(self))
        fetch_fail(self, self->hop.peer == ROUTE_NONE || self->timed_out ? HTTP_GATEWAY_TIMEOUT
                                                                         : HTTP_SERVICE_UNAVAILABLE);
    fetch_conclude(self);
}
