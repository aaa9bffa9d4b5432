#include "server/proxy/fetch_state.h"

#include "server/base/clock.h"
#include "server/base/counters.h"
#include "server/base/log.h"
#include "server/http/headers.h"
#include "server/proxy/fill_table.h"

#include <stdlib.h>
#include <string.h>

static void destroy(fetch *self)
{
    if (self->fill) {
        self->fill->nudge = NULL;
        fill_release(self->fill);
    }
    cached_release(&self->stale);
    text *owned[] = {&self->method,          &self->target,       &self->url,     &self->viewer_headers,
                     &self->request_headers, &self->request_body, &self->headers, &self->manifest};
    for (size_t i = 0; i < sizeof owned / sizeof(text *); i++)
        text_free(owned[i]);
    free(self);
}

void fetch_fail(fetch *self, unsigned status)
{
    fill_table_close(self->node->fills, self->fill);
    fill_fail(self->fill, status);
    self->phase = FETCH_SETTLED;
}

void fetch_conclude(fetch *self)
{
    bool streaming = self->phase == FETCH_STREAMING;
    body *whole = streaming ? fill_seal(self->fill) : NULL;
    if (whole && self->reuse == REUSE_STORED) {
        worker_flush_demand(self->home);
        store_offer(self->node->store, (cached){self->entry, whole}, &self->fill->cancelled);
    }
    fill_table_remove(self->node->fills, self->fill);
    if (streaming)
        fill_finish(self->fill);
    destroy(self);
}

static bool on_head(void *context, const transfer_head *head)
{
    return fetch_take_head(context, head);
}

static flow on_data(void *context, span bytes)
{
    fetch *self = context;
    flow result = FLOW_STOP;
    if (self->phase == FETCH_GATHERING) {
        result = fetch_gather_manifest(self, bytes);
    } else if (self->phase == FETCH_STREAMING) {
        bool was_windowed = fill_is_windowed(self->fill);
        result = fill_append(self->fill, bytes);
        if (!was_windowed && fill_is_windowed(self->fill))
            fill_table_close(self->node->fills, self->fill);
    }
    if (result == FLOW_ON)
        counter_add(BYTES_FROM_ORIGIN, bytes.size);
    return result;
}

bool fetch_is_bodiless(const fetch *self)
{
    return strcmp(self->method.data, "HEAD") == 0 || self->upstream_status == 304;
}

static bool has_whole_body(const fetch *self)
{
    return self->phase != FETCH_STREAMING || self->length == LENGTH_UNKNOWN || fetch_is_bodiless(self) ||
           self->fill->body->size == self->length;
}

static void on_end(void *context, const transfer_failure *failure)
{
    static const transfer_failure wrong_length = {.cause = "the body does not have the stated length"};
    fetch *self = context;
    self->transfer = NULL;
    if (!failure && !has_whole_body(self))
        failure = &wrong_length;
    if (failure && !failure->cancelled) {
        counter_add(UPSTREAM_FAILURES, 1);
        log_warn("%s %.*s from %s failed: %s", self->method.data, (int)strcspn(self->target.data, "?"),
                 self->target.data, self->settings->origin, failure->cause);
    }
    if (failure && self->phase != FETCH_SETTLED && (self->phase == FETCH_STREAMING || !fetch_fall_back(self)))
        fetch_fail(self, failure->timed_out ? 504 : 502);
    if (self->phase == FETCH_GATHERING)
        fetch_read_manifest(self);
    else
        fetch_conclude(self);
}

static void on_nudge(void *producer)
{
    fetch *self = producer;
    if (!self->transfer || self->phase != FETCH_STREAMING)
        return;
    if (fill_is_pointless(self->fill))
        transfer_cancel(self->transfer);
    else
        transfer_resume(self->transfer);
}

static bool send_request(fetch *self)
{
    static const transfer_handlers handlers = {on_head, on_data, on_end};
    text url = {0};
    text_add(&url, self->node->origin_url);
    text_add(&url, self->target.data);
    transfer_request request = {.method = self->method.data,
                                .url = url.data,
                                .headers = text_span(&self->request_headers),
                                .body = text_span(&self->request_body),
                                .folder = self->node->folder,
                                .ca_file = self->settings->origin_ca_file,
                                .connect_timeout_ms = self->settings->connect_timeout_ms,
                                .silence_timeout_ms = self->settings->upstream_timeout_ms};
    self->requested_ms = clock_wall_ms();
    self->transfer = url.failed ? NULL : transfer_start(self->home->transfers, &request, &handlers, self);
    text_free(&url);
    if (self->transfer)
        counter_add(UPSTREAM_REQUESTS, 1);
    return self->transfer != NULL;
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
    self->facts = (entry_facts){.subject = order->subject, .slice = order->slice};
    if (order->stale.entry)
        self->stale = cached_retain(order->stale);
    span key = order->key, url = span_cut(&key, '\n');
    text_add(&self->method, order->method);
    text_add(&self->target, order->target);
    text_append(&self->url, url.data, url.size);
    text_append(&self->viewer_headers, order->viewer_headers.data, order->viewer_headers.size);
    if (order->body.size)
        text_append(&self->request_body, order->body.data, order->body.size);
    fetch_build_request(self, order);

    uint64_t most_kept = self->settings->max_object_size;
    if (order->slice != WHOLE_RESOURCE && most_kept < SLICE_SIZE)
        most_kept = SLICE_SIZE;
    self->fill = fill_create(home, order->key, order->subject.segment.title, most_kept);
    if (!self->fill || self->method.failed || self->target.failed || self->url.failed ||
        self->viewer_headers.failed || self->request_body.failed || self->request_headers.failed) {
        destroy(self);
        return NULL;
    }
    self->fill->nudge = on_nudge;
    self->fill->producer = self;
    return self;
}

fetch_result fetch_start(worker *home, const fetch_order *order, fill_reader *reader)
{
    fill_table *fills = home->node->fills;
    bool joinable = order->mode != FORWARD_VERBATIM && !headers_find(order->viewer_headers, "Authorization");
    if (joinable && fill_table_join(fills, order->key, reader))
        return FETCH_JOINED;
    fetch *self = create(home, order);
    if (!self)
        return FETCH_REFUSED;
    if (!fill_table_add(fills, self->fill, joinable, reader)) {
        destroy(self);
        return FETCH_JOINED;
    }
    if (reader)
        fill_attach(self->fill, reader);
    if (joinable && answer_from_store(self, order->key)) {
        fetch_conclude(self);
    } else if (!send_request(self)) {
        fetch_fail(self, 503);
        fetch_conclude(self);
    }
    return FETCH_STARTED;
}
