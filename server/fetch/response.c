/* Turns the head of an upstream response into an entry, and decides who may have it. */
#include "server/fetch/state.h"

#include "server/base/clock.h"
#include "server/http/cache_control.h"
#include "server/http/conditional.h"
#include "server/http/cors.h"
#include "server/http/date.h"
#include "server/http/headers.h"
#include "server/http/location.h"

static void settle(fetch *self, const fill_head *head, body *whole)
{
    fill_table_close(self->home->fills, self->fill);
    fill_publish(self->fill, head, whole);
    self->phase = FETCH_SETTLED;
}

bool fetch_fall_back(fetch *self)
{
    entry *old = self->stale.entry;
    if (!old || self->fill->cancelled ||
        !freshness_holds(&old->facts.freshness, old->facts.freshness.stale_if_error_s, clock_wall_ms()))
        return false;
    settle(self,
           &(fill_head){.entry = entry_retain(old),
                        .reuse = REUSE_IN_FLIGHT,
                        .outcome = OUTCOME_STALE,
                        .upstream_status = self->upstream_status},
           self->stale.body);
    return true;
}

static void keep_headers(fetch *self, span received)
{
    bool drop_cors = role_is_video(self->facts.media.role) && cors_is_ours(self->settings);
    bool was_sliced = self->upstream_status == 206 && self->facts.status == 200;
    text path = {0};
    header field;
    for (span rest = received; headers_next(&rest, &field);) {
        span name = span_of(field.name);
        if ((drop_cors && cors_is_field(field.name)) || (was_sliced && span_is(name, "Content-Range")) ||
            span_starts_with(name, "Ripple-"))
            continue;
        text_clear(&path);
        bool moved =
            span_is(name, "Location") && location_on_cache(field.value, self->home->origin_url, &path);
        headers_add(&self->headers, field.name, moved ? text_string(&path) : field.value);
    }
    text_free(&path);
    if (!headers_find(received, "Date")) { /* RFC 9110 section 6.6.1 */
        char date[HTTP_DATE_SIZE];
        http_date_format(clock_wall_ms() / 1000, date);
        headers_add(&self->headers, "Date", date);
    }
    if (headers_find(received, "Content-Encoding") && self->mode != FORWARD_PASS &&
        !headers_list_has(received, "Vary", "Accept-Encoding"))
        headers_add(&self->headers, "Vary", "Accept-Encoding");
}

static bool renews_incidental_copy(const fetch *self)
{
    return self->stale.entry && vary_has_incidental(entry_vary(self->stale.entry));
}

static bool may_carry_unkeyed_fields(const fetch *self)
{
    return self->mode != FORWARD_KEYED || renews_incidental_copy(self);
}

static reuse judge(fetch *self)
{
    span sent = text_span(&self->viewer_headers);
    freshness_facts facts = {.status = self->facts.status,
                             .headers = text_span(&self->headers),
                             .role = self->facts.media.role,
                             .authorized = headers_find(sent, "Authorization") != NULL,
                             .with_cookies = may_carry_unkeyed_fields(self) && headers_find(sent, "Cookie"),
                             .requested_ms = self->requested_ms,
                             .received_ms = clock_wall_ms(),
                             .segment_ttl_ms = self->settings->segment_ttl_ms,
                             .manifest_ttl_ms = self->settings->manifest_ttl_ms,
                             .update_period_ms = self->facts.update_period_ms,
                             .leaves_ms = self->facts.media.segment.leaves_ms};
    reuse verdict = freshness_judge(&facts, &self->facts.freshness);
    if (self->mode == FORWARD_PASS || self->facts.status == 206 || self->personal)
        return REUSE_NEVER;
    return verdict == REUSE_STORED && !self->framed ? REUSE_IN_FLIGHT : verdict;
}

/* Whether the origin means the response for everyone. Video is taken to ignore cookies unless it says so. */
static bool looks_shareable(const fetch *self)
{
    if (self->reuse == REUSE_STORED && self->facts.freshness.lifetime_ms > 0)
        return true;
    span headers = text_span(&self->headers);
    cache_control control = cache_control_of_response(headers);
    return role_is_video(self->facts.media.role) && self->facts.status == 200 && !control.is_private &&
           !control.no_store && !headers_find(headers, "Set-Cookie");
}

/* A copy for identical requests is kept only where it displaces nothing, which also bounds such copies. */
static bool has_place_for_incidental_copy(fetch *self)
{
    if (role_is_video(self->facts.media.role) || self->ordered.slice != WHOLE_RESOURCE)
        return false;
    if (self->stale.entry)
        return self->mode == FORWARD_KEYED;
    key_index *index = store_index(self->home->store);
    cached plain;
    text names = {0};
    bool sliced;
    bool taken = index_find(index, text_span(&self->url), self->url_hash, &plain) ||
                 index_describe(index, text_span(&self->url), self->url_hash, &names, &sliced);
    cached_release(&plain);
    text_free(&names);
    return !taken;
}

/* An origin may act on a field without naming it in Vary. Such a response goes only to requests with the same
 * values, and the fetch for any other leaves the field out. */
static void guard_unkeyed_fields(fetch *self, text *vary)
{
    if (self->mode == FORWARD_PASS)
        return;
    size_t declared_size = vary->size;
    bool lacked = vary_cover(text_span(&self->viewer_headers), self->settings, vary);
    self->unkeyed = lacked && may_carry_unkeyed_fields(self);
    bool shareable = looks_shareable(self);
    if (shareable ? self->unkeyed : fill_table_is_shareable(self->home->fills, self->url_hash))
        fill_table_set_shareable(self->home->fills, self->url_hash, shareable);
    if (self->unkeyed && !(self->reuse == REUSE_STORED && has_place_for_incidental_copy(self) &&
                           vary_mark_incidental(vary, declared_size))) {
        self->reuse = REUSE_NEVER;
        text_clear(vary);
    }
}

/* Sets `reuse`. NULL when memory ran out. */
static entry *make_entry(fetch *self)
{
    span headers = text_span(&self->headers);
    text vary = {0}, key = {0};
    self->reuse = judge(self);
    self->facts.version = conditional_version(headers);
    if (!vary_of_response(headers, self->facts.media.role, self->settings, &vary)) {
        self->reuse = REUSE_NEVER;
        text_clear(&vary);
    }
    guard_unkeyed_fields(self, &vary);
    text_add(&key, self->url.data);
    vary_append_key(text_span(&self->viewer_headers), text_span(&vary), &key);
    key_append_slice(&key, self->facts.slice);
    entry *made = key.failed || vary.failed || self->headers.failed
                      ? NULL
                      : entry_create(&self->facts, text_span(&key), text_span(&vary), headers);
    text_free(&vary);
    text_free(&key);
    return made;
}

/* A response that may not be stored still shows that the expired one is out of date. */
static void drop_if_outdated(fetch *self)
{
    if (self->stale.entry && (!self->unkeyed || renews_incidental_copy(self)) &&
        self->reuse != REUSE_STORED && self->facts.status < 500 && self->facts.status != 401 &&
        self->facts.status != 403)
        store_drop_url(self->home->store, text_span(&self->url));
}

static bool take_not_modified(fetch *self, span received)
{
    text merged = {0};
    conditional_merge(entry_headers(self->stale.entry), received, &merged);
    self->facts = self->stale.entry->facts;
    keep_headers(self, text_span(&merged));
    entry *renewed = merged.failed ? NULL : make_entry(self);
    text_free(&merged);
    if (!renewed)
        return false;
    /* The body was stored as one variant, whatever the 304 now says of Vary. */
    if (self->reuse == REUSE_STORED && !span_equals(entry_key(renewed), entry_key(self->stale.entry)))
        self->reuse = REUSE_NEVER;
    if (self->reuse == REUSE_STORED)
        store_offer(self->home->store, (cached){renewed, self->stale.body}, &self->fill->cancelled);
    drop_if_outdated(self);
    settle(
        self,
        &(fill_head){
            .entry = renewed, .reuse = self->reuse, .outcome = OUTCOME_REVALIDATED, .upstream_status = 304},
        self->stale.body);
    return true;
}

static bool ask_to_retry(fetch *self, retry_reason why)
{
    if (why == RETRY_AS_PASS)
        fill_table_mark_unsliceable(self->home->fills, self->url_hash);
    settle(self, &(fill_head){.retry = why}, NULL);
    return false;
}

/* Whether a 206 is exactly the slice that was asked for. One that holds the whole resource becomes a 200. */
static bool take_slice(fetch *self, const transfer_head *head)
{
    byte_range got, wanted = {.first = self->facts.slice * SLICE_SIZE};
    wanted.last = wanted.first + SLICE_SIZE - 1;
    uint64_t total;
    if (!content_range_parse(headers_find(head->headers, "Content-Range"), &got, &total) ||
        total == LENGTH_UNKNOWN || !range_resolve(&wanted, total) || got.first != wanted.first ||
        got.last != wanted.last ||
        (head->length != LENGTH_UNKNOWN && head->length != got.last - got.first + 1))
        return false;
    self->facts.status = 200;
    self->length = got.last - got.first + 1;
    self->framed = true;
    if (total <= SLICE_SIZE) {
        self->facts.slice = WHOLE_RESOURCE;
        /* It was placed by the slice's last byte, but a whole file is wanted from its start. */
        mpd_segment *segment = &self->facts.media.segment;
        if (segment->single_file) {
            segment->title_position -= segment->position;
            segment->position = 0;
        }
        return true;
    }
    self->facts.total = total;
    /* Without a validator, only video can be trusted not to change under its name. */
    role kind = self->facts.media.role;
    return !role_is_manifest(kind) && (role_is_video(kind) || conditional_version(head->headers));
}

static void refine_role(media_info *known, span headers)
{
    role by_type = role_of_content_type(headers_find(headers, "Content-Type"));
    if (by_type != ROLE_OTHER && (known->role == ROLE_OTHER || known->role == ROLE_MEDIA))
        known->role = by_type;
}

static bool is_too_large(const fetch *self)
{
    return self->length != LENGTH_UNKNOWN && self->length > self->fill->max_kept;
}

static bool could_be_sliced(fetch *self)
{
    span headers = text_span(&self->headers);
    return self->facts.status == 200 && headers_list_has(headers, "Accept-Ranges", "bytes") &&
           conditional_version(headers) && !headers_find(headers, "Content-Encoding") &&
           self->ordered.slice == WHOLE_RESOURCE && judge(self) == REUSE_STORED;
}

void fetch_publish(fetch *self)
{
    self->entry = make_entry(self);
    if (!self->entry) {
        fetch_fail(self, 503);
        return;
    }
    if (is_too_large(self))
        self->reuse = REUSE_NEVER;
    drop_if_outdated(self);
    if (self->reuse == REUSE_NEVER)
        fill_table_close(self->home->fills, self->fill);
    if (self->reuse != REUSE_STORED && self->ordered.slice != WHOLE_RESOURCE && self->facts.status == 200 &&
        self->mode != FORWARD_PASS && !fill_table_is_shareable(self->home->fills, self->url_hash))
        fill_table_mark_unsliceable(self->home->fills, self->url_hash);
    self->phase = FETCH_STREAMING;
    fill_publish(self->fill,
                 &(fill_head){.entry = self->entry,
                              .length = self->length,
                              .headers_only = fetch_is_bodiless(self),
                              .reuse = self->reuse,
                              .outcome = OUTCOME_MISS,
                              .upstream_status = self->upstream_status},
                 NULL);
}

static void invalidate(fetch *self, span url)
{
    fill_table_cancel(self->home->fills, &(selector){.kind = SELECT_PATH, .path = url});
    store_drop_url(self->home->store, url);
}

/* RFC 9111 section 4.4. */
static void invalidate_after_change(fetch *self, span received)
{
    static const char *const safe_methods[] = {"GET", "HEAD", "OPTIONS", "TRACE", NULL};
    static const char *const naming_fields[] = {"Location", "Content-Location"};
    if (header_is_among(self->method.data, safe_methods) || self->upstream_status >= 400)
        return;
    invalidate(self, text_span(&self->url));
    for (size_t i = 0; i < sizeof naming_fields / sizeof *naming_fields; i++) {
        const char *reference = headers_find(received, naming_fields[i]);
        text path = {0};
        if (reference && location_resolve(reference, self->home->origin_url, self->target.data, &path))
            invalidate(self, text_span(&path));
        text_free(&path);
    }
}

bool fetch_take_head(fetch *self, const transfer_head *head)
{
    self->upstream_status = self->facts.status = head->status;
    self->length = head->length;
    self->framed = head->framed;
    if (head->status == 304 && self->stale.entry)
        return take_not_modified(self, head->headers);
    /* The errors of RFC 5861 section 4. */
    if ((head->status == 500 || (head->status >= 502 && head->status <= 504)) && fetch_fall_back(self))
        return false;
    invalidate_after_change(self, head->headers);

    refine_role(&self->facts.media, head->headers);
    if (head->status != 206)
        self->facts.slice = WHOLE_RESOURCE;
    else if (self->facts.slice != WHOLE_RESOURCE && !take_slice(self, head))
        return ask_to_retry(self, RETRY_AS_PASS);
    keep_headers(self, head->headers);

    if (fetch_needs_gathering(self) && self->facts.status == 200 && strcmp(self->method.data, "GET") == 0) {
        self->phase = FETCH_GATHERING;
        return true;
    }
    if (is_too_large(self) && could_be_sliced(self))
        return ask_to_retry(self, RETRY_IN_SLICES);
    fetch_publish(self);
    return self->phase == FETCH_STREAMING;
}
