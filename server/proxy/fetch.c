#include "server/proxy/fetch_state.h"

#include "server/base/clock.h"
#include "server/base/counters.h"
#include "server/base/log.h"
#include "server/http/headers.h"
#include "server/playback/playback.h"
#include "server/proxy/fill_table.h"
#include "server/proxy/indexes.h"
#include "server/runtime/learner.h"

#include <stdlib.h>
#include <string.h>

static void destroy(fetch *self)
{
    if (self->fill) {
        self->fill->nudge = NULL;
        fill_release(self->fill);
    }
    cached_release(&self->stale);
    text *owned[] = {&self->method,         &self->target,         &self->url,
                     &self->viewer_headers, &self->common_headers, &self->seal,
                     &self->request_body,   &self->headers,        &self->manifest};
    for (size_t i = 0; i < sizeof owned / sizeof(text *); i++)
        text_free(owned[i]);
    free(self);
}

void fetch_fail(fetch *self, unsigned status)
{
    fill_table_close(self->node->fills, self->fill);
    fill_fail(self->fill, status, self->had_effect ? NULL : &self->search.visited, self->for_peer);
    self->phase = FETCH_SETTLED;
}

void fetch_conclude(fetch *self)
{
    bool streaming = self->phase == FETCH_STREAMING;
    body *whole = streaming ? fill_seal(self->fill) : NULL;
    cached response = {self->entry, whole};
    bool storable = whole && self->reuse == REUSE_STORED;
    /* A live segment without a length arrives at the encoder's pace, which says nothing of the path. */
    if (whole && (self->length != LENGTH_UNKNOWN || !self->facts.subject.segment.live))
        playback_record_fetch(self->node, response, clock_steady_us() - self->began_us, self->sharing);
    if (whole)
        indexes_notice(self->node, self->target.data, response);
    if (storable && self->node->learner)
        learner_note_stored(self->node->learner, self->entry);
    if (self->speculative &&
        fill_table_shelve(self->node->fills, self->fill, storable && self->facts.status == 200)) {
        destroy(self);
        return;
    }
    if (storable) {
        counter_add(MOVES_CLIMBED, self->climbing);
        worker_flush_demand(self->home);
        store_offer(self->node->store, response, &self->fill->cancelled);
    }
    fill_table_remove(self->node->fills, self->fill);
    if (streaming)
        fill_finish(self->fill);
    destroy(self);
}

void fetch_complete(fetch *self)
{
    if (self->phase == FETCH_GATHERING)
        fetch_read_manifest(self);
    else
        fetch_conclude(self);
}

void fetch_start_over(fetch *self)
{
    self->phase = FETCH_AWAITING_HEAD;
    self->facts = self->ordered;
    self->upstream_status = 0;
    text_clear(&self->headers);
    text_clear(&self->manifest);
}

flow fetch_take_data(fetch *self, span bytes)
{
    if (self->phase == FETCH_GATHERING)
        return fetch_gather_manifest(self, bytes);
    if (self->phase != FETCH_STREAMING)
        return FLOW_STOP;
    bool was_windowed = fill_is_windowed(self->fill);
    if (!was_windowed && store_unstored_bytes(self->node->store) > self->settings->max_transit_size) {
        log_warn("a miss is not stored: bodies in transit take more than --max-transit-size");
        fill_open_window(self->fill);
    }
    flow result = fill_append(self->fill, bytes);
    if (!was_windowed && fill_is_windowed(self->fill))
        fill_table_close(self->node->fills, self->fill);
    store_lend_room(self->node->store);
    return result;
}

bool fetch_is_bodiless(const fetch *self)
{
    return strcmp(self->method.data, "HEAD") == 0 || self->upstream_status == 304;
}

static void on_nudge(void *producer)
{
    fetch *self = producer;
    if (!self->transfer || (self->phase != FETCH_STREAMING && self->phase != FETCH_AWAITING_HEAD))
        return;
    if (fill_is_pointless(self->fill))
        transfer_cancel(self->transfer);
    else
        transfer_resume(self->transfer);
}

static void plan_search(fetch *self, const fetch_order *order)
{
    route_search *search = &self->search;
    search->object = hash_stable(order->key.data, order->key.size);
    search->peeked = order->mode == FORWARD_VERBATIM;
    fetch_renew_deadline(self);
    self->for_peer = order->mark != NULL;
    if (order->mark) {
        search->visited = order->mark->visited;
        search->detouring = order->mark->errand == ERRAND_DETOUR;
        self->deadline_us = clock_steady_us() + 1000 * (int64_t)order->mark->budget_ms;
    }
    node_set_add(&search->visited, mesh_id(self->node->mesh));
}

/* An earlier fill may have been stored between the caller's lookup and this one's claim on the key. */
static bool answer_from_store(fetch *self, span key)
{
    cached found;
    if (!index_find(store_index(self->node->store), key, hash_secret(self->url.data, self->url.size), &found))
        return false;
    bool fresh = freshness_holds(&found.entry->facts.freshness, 0, clock_wall_ms());
    if (fresh) {
        fill_head head = {.entry = entry_retain(found.entry), .reuse = REUSE_STORED, .outcome = OUTCOME_HIT};
        fill_publish_whole(self->fill, &head, found.body);
        self->phase = FETCH_SETTLED;
    }
    cached_release(&found);
    return fresh;
}

static fetch *create(worker *home, const fetch_order *order)
{
    fetch *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    self->home = home;
    self->node = home->node;
    self->settings = home->node->settings;
    self->mode = order->mode;
    self->began_us = clock_steady_us();
    self->speculative = order->speculative;
    self->without_demand =
        order->speculative || order->forecast || (order->mark && order->mark->errand == ERRAND_PREFETCH);
    self->sharing = order->sharing;
    self->facts = self->ordered = (entry_facts){.subject = order->subject, .slice = order->slice};
    plan_search(self, order);
    if (order->stale.entry)
        self->stale = cached_retain(order->stale);
    span key = order->key, url = span_cut(&key, '\n');
    text_add(&self->method, order->method);
    text_add(&self->target, order->target);
    text_append(&self->url, url.data, url.size);
    text_append(&self->viewer_headers, order->viewer_headers.data, order->viewer_headers.size);
    if (order->body.size)
        text_append(&self->request_body, order->body.data, order->body.size);
    fetch_build_common_headers(self, order);

    uint64_t most_kept = self->settings->max_object_size;
    if (order->slice != WHOLE_RESOURCE && most_kept < SLICE_SIZE)
        most_kept = SLICE_SIZE;
    self->fill = fill_create(home, order->key, order->subject.segment.title, most_kept);
    if (!self->fill || self->method.failed || self->target.failed || self->url.failed ||
        self->viewer_headers.failed || self->request_body.failed || self->common_headers.failed) {
        destroy(self);
        return NULL;
    }
    self->fill->nudge = on_nudge;
    self->fill->producer = self;
    self->fill->speculative = order->speculative;
    self->fill->bandwidth = subject_is_video_segment(&order->subject) ? order->subject.segment.bandwidth : 0;
    return self;
}

fetch_result fetch_start(worker *home, const fetch_order *order, fill_reader *reader)
{
    fill_table *fills = home->node->fills;
    bool joinable = !order->alone && order->mode != FORWARD_VERBATIM &&
                    !headers_find(order->viewer_headers, "Authorization");
    if (joinable && fill_table_join(fills, order->key, reader))
        return FETCH_JOINED;
    if (fill_table_count(fills) >= home->node->settings->max_fills) {
        log_warn("refusing a miss: --max-fills fetches are in flight");
        return FETCH_REFUSED;
    }
    fetch *self = create(home, order);
    if (!self)
        return FETCH_REFUSED;
    if (!fill_table_add(fills, self->fill, joinable, reader)) {
        destroy(self);
        return FETCH_JOINED;
    }
    if (order->speculative)
        counter_add(PREFETCH_STARTED, 1);
    else if (!order->mark && !order->forecast)
        prefetch_give_way(home->node, &order->subject);
    if (reader)
        fill_attach(self->fill, reader);
    if (joinable && answer_from_store(self, order->key)) {
        fetch_conclude(self);
    } else if (!fetch_send(self)) {
        if (!fetch_fall_back(self))
            fetch_fail(self, self->hop.peer == ROUTE_NONE || self->timed_out ? 504 : 503);
        fetch_conclude(self);
    }
    return FETCH_STARTED;
}
