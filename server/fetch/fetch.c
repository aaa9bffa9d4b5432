/* A fetch from start to end. It claims its key in the fill table, and has search.c find a source. The bytes
 * go to the fill as they arrive. A whole body is offered to the store before any reader sees its end, so a
 * viewer who asks again at once gets a hit. */
#include "server/fetch/state.h"

#include "server/base/clock.h"
#include "server/base/counters.h"
#include "server/base/log.h"
#include "server/fetch/torn.h"
#include "server/http/date.h"
#include "server/http/headers.h"
#include "server/http/status.h"
#include "server/http/target.h"

#include <assert.h>
#include <stdlib.h>

enum { FINISHED_AFTER_S = 10 * 60 }; /* allows for an origin whose clock is off */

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
    search_plan(self, order);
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
    self->fill->expected_by_ms = order->expected_by_ms;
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
    search_begin(self);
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
