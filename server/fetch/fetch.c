/* A fetch from start to end. It claims its key in the fill table, then asks one source after another (a
 * sibling, the parents, the origin, as the mesh chooses) until one gives a head. The bytes go to the fill as
 * they arrive. If they stop, another source carries on. A whole body is offered to the store before any
 * reader sees its end, so a viewer who asks again at once gets a hit. */
#include "server/fetch/state.h"

#include "server/base/clock.h"
#include "server/base/counters.h"
#include "server/base/log.h"
#include "server/fetch/torn.h"
#include "server/http/date.h"
#include "server/http/headers.h"
#include "server/http/status.h"
#include "server/http/target.h"
#include "server/peer/mac.h"

#include <assert.h>
#include <stdlib.h>

/* How often a silent peer's health is looked up: well within the time that health checks take to fail. */
static const double WATCH_PERIOD_S = 0.25;

enum { FINISHED_AFTER_S = 10 * 60 }; /* allows for an origin whose clock is off */

static bool ask_next_source(fetch *self);

static void destroy(fetch *self)
{
    if (self->fill) {
        self->fill->nudge = NULL;
        fill_release(self->fill);
    }
    cached_release(&self->stale);
    parser_release(self->home->parser, &self->manifest_job);
    text *owned[] = {&self->method,         &self->target,         &self->url, &self->listed,
                     &self->viewer_headers, &self->common_headers, &self->mac, &self->request_body,
                     &self->headers,        &self->manifest};
    for (size_t i = 0; i < sizeof owned / sizeof(text *); i++)
        text_free(owned[i]);
    --*site_counters_fetches(self->settings->site->counters);
    self->home->outstanding--;
    free(self);
}

static void retract(fetch *self, not_stored why)
{
    fill_retract(self->fill, why);
    not_stored_note(why, self->target.data);
}

void fetch_fail(fetch *self, unsigned status)
{
    fill_table_close(self->home->fills, self->fill);
    fill_fail(self->fill, status, self->had_effect ? NULL : &self->search.visited, self->for_peer);
    self->phase = FETCH_SETTLED;
}

/* A live packager may publish a file before it has written it. Media that no manifest lists may be live too,
 * unless it is read by range, or is old. */
static bool may_be_unfinished(const fetch *self)
{
    const entry_facts *facts = &self->entry->facts;
    int64_t modified_s;
    if ((facts->status != HTTP_OK && facts->status != HTTP_PARTIAL_CONTENT) ||
        self->ordered.slice != WHOLE_RESOURCE || facts->freshness.shortened)
        return false;
    return facts->media.role == ROLE_LIVE_SEGMENT ||
           (facts->media.role == ROLE_MEDIA &&
            !(http_date_parse(headers_find(entry_headers(self->entry), "Last-Modified"), &modified_s) &&
              clock_wall_ms() / 1000 - modified_s > FINISHED_AFTER_S));
}

void fetch_finish_fill(fetch *self)
{
    assert(self->phase == FETCH_STREAMING || self->phase == FETCH_SETTLED);
    bool streaming = self->phase == FETCH_STREAMING;
    body *whole = streaming ? fill_seal(self->fill) : NULL;
    cached response = {self->entry, whole};
    if (whole && self->reuse == REUSE_STORED && may_be_unfinished(self) && body_is_torn(whole)) {
        self->reuse = REUSE_IN_FLIGHT;
        retract(self, NOT_STORED_TORN);
    }
    bool storable = whole && self->reuse == REUSE_STORED;
    if (whole) {
        /* A part, or a live segment without a length, arrives at the encoder's pace. */
        bool paced = self->hold_ms || (self->length == LENGTH_UNKNOWN && self->facts.media.segment.live);
        if (self->length == LENGTH_UNKNOWN)
            fetch_weigh(self, whole->size);
        int64_t now_us = clock_steady_us();
        fetch_report report = {response, storable, paced ? 0 : now_us - self->began_us, self->sharing,
                               self->requested_ms};
        self->began_us = now_us;
        self->home->observer.completed(self->home->observer.context, &report);
        parser_notice_response(self->home->parser, self->listed.data, response);
    }
    /* One that may yet grow must be revalidated, which only the store can have done. */
    bool keepable = storable && self->facts.status == HTTP_OK && !self->may_grow;
    bool unclaimed = self->speculative && fill_table_buffer_prefetch(self->home->fills, self->fill, keepable);
    if (storable && (!unclaimed || self->may_grow)) {
        counter_add(MOVES_CLIMBED, self->climbing);
        demand_batch_flush(self->home->demand);
        store_offer(self->home->store, response, &self->fill->cancelled);
        if (self->hold_ms && role_is_manifest(self->facts.media.role))
            reloads_note(&self->home->reloads, self->home->store, self->entry->id, clock_steady_us() / 1000);
    }
    if (unclaimed)
        return;
    fill_table_remove(self->home->fills, self->fill);
    if (streaming)
        fill_finish(self->fill);
}

void fetch_conclude(fetch *self)
{
    assert(loop_thread_is_current(self->home->thread) && !self->transfer);
    run_shorten(self, 0);
    fetch_finish_fill(self);
    destroy(self);
}

flow fetch_take_data(fetch *self, span bytes)
{
    if (self->phase == FETCH_GATHERING)
        return fetch_gather_manifest(self, bytes);
    if (self->phase != FETCH_STREAMING)
        return FLOW_STOP;
    store_lend_room(self->home->store);
    if (self->is_run)
        return run_take_data(self, bytes);
    bool was_windowed = self->fill->view.windowed;
    if (!was_windowed && parser_transit_bytes(self->home->parser) > self->settings->max_transit_size) {
        log_warn("a miss is not stored: bodies in transit take more than --max-transit-size");
        fill_open_window(self->fill);
    }
    flow result = fill_append(self->fill, bytes);
    if (!was_windowed && self->fill->view.windowed) {
        fill_table_close(self->home->fills, self->fill);
        if (self->reuse == REUSE_STORED)
            retract(self, NOT_STORED_TOO_LARGE);
    }
    return result;
}

bool fetch_is_bodiless(const fetch *self)
{
    return strcmp(self->method.data, "HEAD") == 0 || self->upstream_status == 304;
}

void fetch_renew_deadline(fetch *self)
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

static void on_nudge(void *producer)
{
    fetch *self = producer;
    if (!self->transfer || self->phase == FETCH_SETTLED)
        return;
    if (fill_is_pointless(self->fill))
        transfer_cancel(self->transfer);
    else
        transfer_resume(self->transfer);
}

static void plan_search(fetch *self, const fetch_order *order)
{
    self->hold_ms = reloads_hold_ms(&order->media, order->target);
    route_search *search = &self->search;
    search->object = hash_stable(order->key.data, order->key.size);
    search->peeked = order->mode == FORWARD_PASS;
    fetch_renew_deadline(self);
    self->for_peer = order->peer != NULL;
    if (order->peer) {
        search->visited = order->peer->visited;
        search->detouring = order->peer->kind == HOP_DETOUR;
        self->deadline_us = clock_steady_us() + 1000 * (int64_t)order->peer->budget_ms;
    }
    node_set_add(&search->visited, mesh_id(self->home->mesh));
}

/* An earlier fill may have been stored between the caller's lookup and this one's claim on the key. */
static bool answer_from_store(fetch *self, span key)
{
    cached found;
    if (!store_find(self->home->store, key, &found))
        return false;
    bool fresh = found.entry != self->stale.entry &&
                 freshness_holds(&found.entry->facts.freshness, 0, clock_wall_ms());
    if (fresh) {
        fill_head head = {.entry = entry_retain(found.entry), .reuse = REUSE_STORED, .outcome = OUTCOME_HIT};
        fill_publish(self->fill, &head, found.body);
        self->phase = FETCH_SETTLED;
    }
    cached_release(&found);
    return fresh;
}

static fetch *create(fetcher *home, const fetch_order *order)
{
    fetch *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    self->home = home;
    home->outstanding++;
    self->settings = order->settings;
    ++*site_counters_fetches(self->settings->site->counters);
    self->mode = order->mode;
    self->began_us = clock_steady_us();
    self->speculative = order->speculative;
    self->without_demand =
        order->speculative || order->forecast || (order->peer && order->peer->kind == HOP_PREFETCH);
    self->sharing = order->sharing;
    self->gated = order->gated;
    self->is_secure = order->is_secure;
    self->facts = self->ordered = (entry_facts){.media = order->media, .slice = order->slice};
    plan_search(self, order);
    if (order->stale.entry)
        self->stale = cached_retain(order->stale);
    span key = order->key, url = span_cut(&key, '\n');
    text_add(&self->method, order->method);
    text_add(&self->target, order->target);
    text_append(&self->url, url.data, url.size);
    target_append_listed(span_of(order->target), url, &self->listed);
    self->url_hash = hash_secret(url.data, url.size);
    text_append(&self->viewer_headers, order->viewer_headers.data, order->viewer_headers.size);
    if (order->body.size)
        text_append(&self->request_body, order->body.data, order->body.size);
    fetch_build_common_headers(self, order);

    uint64_t max_kept = self->settings->max_object_size;
    if (order->slice != WHOLE_RESOURCE && max_kept < SLICE_SIZE)
        max_kept = SLICE_SIZE;
    self->fill = fill_create(home->thread, order->key, order->media.segment.title, max_kept);
    if (!self->fill || self->method.failed || self->target.failed || self->url.failed ||
        self->listed.failed || self->viewer_headers.failed || self->request_body.failed ||
        self->common_headers.failed) {
        destroy(self);
        return NULL;
    }
    self->fill->nudge = on_nudge;
    self->fill->producer = self;
    self->fill->speculative = order->speculative;
    self->fill->expected_bytes = order->expected_bytes;
    self->fill->bandwidth = media_is_video_segment(&order->media) ? order->media.segment.bandwidth : 0;
    return self;
}

/* Among several sites, each leaves as many places free as it takes, so that slow origins cannot take them
 * all. */
static size_t places_left_free(const config *settings)
{
    const site_table *all = settings->sites;
    bool has_rivals = all->count - !all->items->settings.origin > 1;
    return has_rivals ? *site_counters_fetches(settings->site->counters) : 0;
}

fetch_result fetch_start(fetcher *home, const fetch_order *order, fill_reader *reader)
{
    assert(loop_thread_is_current(home->thread));
    fill_table *fills = home->fills;
    bool joinable =
        !order->alone && order->mode != FORWARD_PASS && !headers_find(order->viewer_headers, "Authorization");
    if (joinable && fill_table_join(fills, order->key, reader))
        return FETCH_JOINED;
    if (fill_table_count(fills) + places_left_free(order->settings) >= order->settings->max_fills &&
        !fill_table_make_room(fills)) {
        log_warn("refusing a miss: --max-fills fetches are in flight, or site %s has its share of them",
                 order->settings->site->name);
        return FETCH_REFUSED;
    }
    fetch *self = home->state == FETCHER_CLOSED ? NULL : create(home, order);
    if (!self)
        return FETCH_REFUSED;
    if (!fill_table_add(fills, self->fill, joinable, reader)) {
        destroy(self);
        return FETCH_JOINED;
    }
    if (order->speculative)
        counter_add(PREFETCH_STARTED, 1);
    else if (!order->peer && !order->forecast)
        home->observer.started(home->observer.context, order);
    if (reader)
        fill_attach(self->fill, reader);
    if (joinable && answer_from_store(self, order->key)) {
        fetch_conclude(self);
        return FETCH_STARTED;
    }
    self->joinable = joinable;
    run_claim(self, order->followers);
    if (!ask_next_source(self)) {
        if (!fetch_fall_back(self))
            fetch_fail(self, self->hop.peer == ROUTE_NONE || self->timed_out ? HTTP_GATEWAY_TIMEOUT
                                                                             : HTTP_SERVICE_UNAVAILABLE);
        fetch_conclude(self);
    }
    return FETCH_STARTED;
}

bool fetcher_may_prefetch(const fetcher *self, const config *settings)
{
    /* What other sites have in flight counts once, or a slow one's share would end all prefetch. */
    size_t all = fill_table_count(self->fills), own = *site_counters_fetches(settings->site->counters);
    size_t kept_free = settings->sites->count > 1 ? own + 2 * places_left_free(settings) : all;
    return self->state == FETCHER_OPEN && all + kept_free + 2 <= settings->max_fills;
}

void fetcher_close(fetcher *self)
{
    self->state = FETCHER_CLOSED;
    transfer_pool_close(self->transfers);
}
