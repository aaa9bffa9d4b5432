/* Turns the head of an upstream response into the fill's head, or into a reason to retry. */
#include "server/fetch/state.h"

#include "server/base/clock.h"
#include "server/http/cache_control.h"
#include "server/http/conditional.h"
#include "server/http/date.h"
#include "server/http/headers.h"
#include "server/http/location.h"
#include "server/http/status.h"
#include "server/http/target.h"

enum {
    UNSLICEABLE_S = 10, /* being wrong costs one fetch */
    /* Last-Modified counts whole seconds, so a file that is younger than this may have been written to just
       now. */
    SETTLED_S = 2
};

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

static bool relocate(const fetch *self, const char *location, text *path)
{
    origin_names names = origins_list_names(self);
    bool moved = false;
    for (size_t i = 0; !moved && i < names.count; i++) {
        text_clear(path);
        moved = location_of_redirect(location, text_string(&names.urls[i]),
                                     site_target_of(text_span(&self->target)).rest.data, path);
    }
    origin_names_free(&names);
    return moved;
}

static void keep_headers(fetch *self, span received)
{
    /* A growing file's validators change with each segment, so no cache below could join its ranges by them.
     */
    static const char *const validators[] = {"ETag", "Last-Modified", NULL};
    bool drop_validators = self->mode != FORWARD_PASS && media_is_growing(&self->facts.media);
    bool was_sliced = self->upstream_status == 206 && self->facts.status == 200;
    text_clear(&self->fill->own_fields);
    text path = {0};
    header field;
    for (span rest = received; headers_next(&rest, &field);) {
        span name = span_of(field.name);
        if ((drop_validators && header_is_among(field.name, validators)) ||
            (was_sliced && span_is(name, "Content-Range")) || span_starts_with(name, "Ripple-"))
            continue;
        bool moved = span_is(name, "Location") && relocate(self, field.value, &path);
        bool is_own = self->mode != FORWARD_PASS && cache_control_withholds(received, field.name);
        headers_add(is_own ? &self->fill->own_fields : &self->headers, field.name,
                    moved ? text_string(&path) : field.value);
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

/* A response that may not be stored still shows that the expired one is out of date, unless it is a failure,
 * or is about what one viewer sent. */
static void drop_if_outdated(fetch *self)
{
    bool is_refused_viewer =
        self->facts.status >= 400 && headers_find(text_span(&self->viewer_headers), "Authorization");
    if (self->stale.entry && self->reuse != REUSE_STORED && self->facts.status < 500 && !self->unkeyed &&
        !is_refused_viewer)
        store_drop_url(self->home->store, text_span(&self->url));
}

static bool take_not_modified(fetch *self, span received)
{
    text merged = {0};
    conditional_merge(entry_headers(self->stale.entry), received, &merged);
    self->facts = self->stale.entry->facts;
    self->length = self->stale.body->size;
    keep_headers(self, text_span(&merged));
    entry *renewed = merged.failed ? NULL : judge_into_entry(self);
    text_free(&merged);
    if (!renewed)
        return false;
    /* The body was stored as one variant, whatever the 304 now says of Vary. */
    if (self->reuse == REUSE_STORED && !span_equals(entry_key(renewed), entry_key(self->stale.entry)))
        self->reuse = REUSE_NEVER;
    if (self->reuse == REUSE_STORED)
        store_offer(self->home->store, (cached){renewed, self->stale.body}, &self->fill->cancelled);
    drop_if_outdated(self);
    settle(self,
           &(fill_head){.entry = renewed,
                        .reuse = self->reuse,
                        .why_not = self->why_not,
                        .outcome = OUTCOME_REVALIDATED,
                        .upstream_status = 304},
           self->stale.body);
    return true;
}

static bool ask_to_retry(fetch *self, retry_reason why)
{
    if (why == RETRY_AS_PASS)
        hint_set(fetch_hints(self), HINT_UNSLICEABLE, self->url_hash, UNSLICEABLE_S);
    settle(self, &(fill_head){.retry = why}, NULL);
    return false;
}

/* Whether a 206 is the slices that were asked for, or the first few. One that holds the whole resource
 * becomes a 200. */
static bool take_slice(fetch *self, const transfer_head *head)
{
    byte_range got, wanted = {.first = self->facts.slice * SLICE_SIZE};
    wanted.last = wanted.first + (uint64_t)(self->followers + 1) * SLICE_SIZE - 1;
    uint64_t total;
    if (!content_range_parse(headers_find(head->headers, "Content-Range"), &got, &total) ||
        total == LENGTH_UNKNOWN || !range_resolve(&wanted, total) || got.first != wanted.first ||
        got.last > wanted.last || (got.last < wanted.last && (got.last + 1) % SLICE_SIZE != 0) ||
        (head->length != LENGTH_UNKNOWN && head->length != got.last - got.first + 1))
        return false;
    run_shorten(self, (unsigned)((got.last - got.first) / SLICE_SIZE));
    self->facts.status = 200;
    self->length = self->followers ? SLICE_SIZE : got.last - got.first + 1;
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

static bool is_in_own_title_folder(const fetch *self)
{
    text manifest = {0};
    catalog_append_path(self->home->catalog, self->facts.media.segment.title, &manifest);
    span folder = url_folder(text_span(&manifest));
    bool is_inside = folder.size && strncmp(self->url.data, folder.data, folder.size) == 0;
    text_free(&manifest);
    return is_inside;
}

/* A manifest cannot make a segment of what is not media. Where neither name nor type tells, it is believed
 * of its own folder. */
static void refine_role(fetch *self, const transfer_head *head)
{
    media_info *known = &self->facts.media;
    const char *type = headers_find(head->headers, "Content-Type");
    bool has_content = head->status == HTTP_OK || head->status == HTTP_PARTIAL_CONTENT;
    if (media_is_key(known)) {
        if (!has_content || role_is_key_by_name(text_span(&self->url)) || role_admits_key(type, head->length))
            return;
        *known = (media_info){0};
    }
    if (role_is_listed(known->role) && has_content && head->length != 0 &&
        !role_admits_listing(text_span(&self->url), type, known->segment.type == MPD_IMAGE) &&
        (type || !is_in_own_title_folder(self)))
        *known = (media_info){.role = role_of_path(text_span(&self->url))};
    /* Nor a shared file of what it only calls its patch or its steering file. That is handled as a clock is.
     */
    role by_type = role_of_content_type(type);
    if (known->role == ROLE_VOLATILE && role_of_path(text_span(&self->url)) == ROLE_OTHER &&
        by_type == ROLE_OTHER && !(type && strcasestr(type, "dash-patch")))
        *known = (media_info){.role = ROLE_CLOCK};
    if (by_type != ROLE_OTHER && (known->role == ROLE_OTHER || known->role == ROLE_MEDIA))
        known->role = by_type;
    else if (by_type == ROLE_MANIFEST && !role_is_manifest(known->role))
        *known = (media_info){.role = by_type};
}

/* A viewer who asks for a file that is being written gets as much from any cache. A prefetch comes earlier,
 * and may stop between two whole chunks, which the body does not show. A playlist lists only what is
 * finished. */
static bool may_still_grow(const fetch *self, const transfer_head *head)
{
    int64_t modified_s, now_s = clock_wall_ms() / 1000;
    http_date_parse(headers_find(head->headers, "Date"), &now_s);
    return self->without_demand && self->facts.media.role == ROLE_LIVE_SEGMENT &&
           !(self->facts.media.segment.traits & MPD_IN_PLAYLIST) && head->status == HTTP_OK &&
           head->length != LENGTH_UNKNOWN &&
           http_date_parse(headers_find(head->headers, "Last-Modified"), &modified_s) &&
           now_s - modified_s < SETTLED_S;
}

static bool is_too_large(const fetch *self)
{
    return self->length != LENGTH_UNKNOWN && self->length > self->fill->max_kept;
}

static bool could_be_sliced(fetch *self)
{
    span headers = text_span(&self->headers);
    judge_response(self);
    return self->facts.status == 200 && headers_list_has(headers, "Accept-Ranges", "bytes") &&
           conditional_version(headers) && !headers_find(headers, "Content-Encoding") &&
           self->ordered.slice == WHOLE_RESOURCE && self->reuse == REUSE_STORED;
}

void fetch_publish(fetch *self)
{
    self->entry = judge_into_entry(self);
    if (!self->entry) {
        fetch_fail(self, 503);
        return;
    }
    if (is_too_large(self))
        judge_limit(self, REUSE_NEVER, NOT_STORED_TOO_LARGE);
    drop_if_outdated(self);
    if (self->reuse == REUSE_NEVER)
        fill_table_close(self->home->fills, self->fill);
    if (self->reuse != REUSE_STORED && self->ordered.slice != WHOLE_RESOURCE && self->facts.status == 200 &&
        !hint_holds(fetch_hints(self), HINT_SHAREABLE, self->url_hash))
        hint_set(fetch_hints(self), HINT_UNSLICEABLE, self->url_hash, UNSLICEABLE_S);
    if (self->reuse == REUSE_NEVER && self->followers) { /* its slices could not wait for their reader */
        entry_release(self->entry);
        self->entry = NULL;
        settle(self, &(fill_head){.retry = RETRY_AS_PASS}, NULL);
        return;
    }
    self->is_run = self->is_run && self->reuse != REUSE_NEVER && entry_is_slice(self->entry);
    if (self->facts.status >= 400 && self->why_not == NOT_STORED_NO_LIFETIME)
        self->why_not = NOT_STORED_NONE; /* an error is not meant to be */
    not_stored_note(self->why_not, self->target.data);
    self->phase = FETCH_STREAMING;
    fill_publish(self->fill,
                 &(fill_head){.entry = self->entry,
                              .length = self->length,
                              .headers_only = fetch_is_bodiless(self),
                              .reuse = self->reuse,
                              .why_not = self->why_not,
                              .outcome = OUTCOME_MISS,
                              .upstream_status = self->upstream_status},
                 NULL);
}

static void invalidate(fetch *self, span url)
{
    fill_table_cancel(self->home->fills, &(selector){.kind = SELECT_PATH, .path = url});
    store_drop_url(self->home->store, url);
}

static void invalidate_reference(fetch *self, const char *reference, const char *origin_url)
{
    text resolved = {0};
    request_target named = {0};
    if (location_resolve_target(reference, origin_url, self->target.data, &resolved) &&
        !target_parse(resolved.data, self->settings, &named))
        invalidate(self, text_span(&named.url));
    target_free(&named);
    text_free(&resolved);
}

/* RFC 9111 section 4.4. */
static void invalidate_after_change(fetch *self, span received)
{
    static const char *const safe_methods[] = {"GET", "HEAD", "OPTIONS", "TRACE", NULL};
    static const char *const naming_fields[] = {"Location", "Content-Location"};
    if (header_is_among(self->method.data, safe_methods) || self->upstream_status >= 400)
        return;
    invalidate(self, text_span(&self->url));
    origin_names names = origins_list_names(self);
    for (size_t i = 0; i < sizeof naming_fields / sizeof *naming_fields; i++) {
        const char *reference = headers_find(received, naming_fields[i]);
        for (size_t j = 0; reference && j < names.count; j++)
            invalidate_reference(self, reference, text_string(&names.urls[j]));
    }
    origin_names_free(&names);
}

void fetch_weigh(fetch *self, uint64_t size)
{
    mpd_segment *segment = &self->facts.media.segment;
    if (self->upstream_status != HTTP_OK || !(segment->traits & MPD_IN_PLAYLIST))
        return;
    uint32_t measured = catalog_weigh(self->home->catalog, self->listed.data, size);
    if (measured && (!self->for_peer || !segment->bandwidth))
        segment->bandwidth = measured;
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

    refine_role(self, head);
    self->may_grow = may_still_grow(self, head);
    if (head->length != LENGTH_UNKNOWN)
        fetch_weigh(self, head->length);
    if (head->status != 206) {
        self->facts.slice = WHOLE_RESOURCE;
        run_shorten(self, 0);
    } else if (self->facts.slice != WHOLE_RESOURCE && !take_slice(self, head)) {
        return ask_to_retry(self, RETRY_AS_PASS);
    }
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
