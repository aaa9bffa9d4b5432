/* Decides who may have a response, and under which key. */
#include "server/fetch/state.h"

#include "server/base/clock.h"
#include "server/fetch/echo.h"
#include "server/http/conditional.h"
#include "server/http/headers.h"
#include "server/http/status.h"

/* How long each hint holds. Being wrong costs one fetch, or for an open scope a 404 that a viewer's own
 * fields might have changed. */
enum { SHAREABLE_S = 24 * 60 * 60, OPEN_S = 60 };

static freshness_facts facts_to_judge(const fetch *self)
{
    span sent = text_span(&self->viewer_headers), headers = text_span(&self->headers);
    return (freshness_facts){.status = self->facts.status,
                             .headers = headers,
                             .role = self->facts.media.role,
                             .authorized = headers_find(sent, "Authorization") != NULL,
                             .with_cookies = self->mode != FORWARD_KEYED && headers_find(sent, "Cookie"),
                             .is_key = media_is_key(&self->facts.media),
                             .is_empty = self->length == 0 && !fetch_is_bodiless(self),
                             .is_impersonal = self->settings->s3_region != NULL,
                             .overrides = self->settings,
                             .may_grow = self->may_grow,
                             .requested_ms = self->requested_ms,
                             .received_ms = clock_wall_ms(),
                             .segment_ttl_ms = self->settings->segment_ttl_ms,
                             .manifest_ttl_ms = self->settings->manifest_ttl_ms,
                             .update_period_ms = self->facts.update_period_ms,
                             .leaves_ms = self->facts.media.segment.leaves_ms};
}

void judge_limit(fetch *self, reuse limit, not_stored why)
{
    if (self->reuse == REUSE_STORED || (self->why_not == NOT_STORED_NO_LIFETIME && limit < self->reuse))
        self->why_not = why;
    if (limit < self->reuse)
        self->reuse = limit;
}

/* Of a growing file, only a range that came back just as it was asked for is whole. */
static bool is_whole_range(const fetch *self)
{
    byte_range asked, got;
    uint64_t total;
    const char *range = headers_find(text_span(&self->viewer_headers), "Range");
    return range && range_parse(range, &asked) && !asked.suffix &&
           content_range_parse(headers_find(text_span(&self->headers), "Content-Range"), &got, &total) &&
           got.first == asked.first && got.last == asked.last && self->length == got.last - got.first + 1;
}

/* As a redirect does that keeps the query. */
static bool repeats_token(const fetch *self)
{
    static const char *const with_urls[] = {"Content-Location", "Link", "Location", "Refresh", NULL};
    header field;
    for (span rest = text_span(&self->headers); fetch_has_ignored(self) && headers_next(&rest, &field);) {
        if (header_is_among(field.name, with_urls) &&
            echo_is_in(span_of(field.value), fetch_echo_source(self)))
            return true;
    }
    return false;
}

void judge_response(fetch *self)
{
    freshness_facts facts = facts_to_judge(self);
    self->reuse = freshness_judge(&facts, &self->facts.freshness);
    self->why_not = self->reuse == REUSE_STORED ? NOT_STORED_NONE : freshness_why_not(&facts);
    bool by_range = headers_find(text_span(&self->viewer_headers), "Range") != NULL;
    if (self->mode == FORWARD_PASS) {
        if (!self->gated || facts.status >= 300)
            self->why_not = NOT_STORED_NONE;
        else if (self->why_not == NOT_STORED_NONE || self->why_not == NOT_STORED_NO_LIFETIME)
            self->why_not = self->personal ? NOT_STORED_TOKEN : NOT_STORED_GATED;
        self->reuse = REUSE_NEVER;
    } else if (self->personal || repeats_token(self)) {
        judge_limit(self, REUSE_NEVER, NOT_STORED_TOKEN);
    } else if (facts.status == HTTP_PARTIAL_CONTENT ? !is_whole_range(self)
                                                    : facts.status == HTTP_OK && by_range) {
        judge_limit(self, by_range ? REUSE_IN_FLIGHT : REUSE_NEVER, NOT_STORED_TORN);
    } else if (self->lacked_room) {
        judge_limit(self, REUSE_IN_FLIGHT, NOT_STORED_TOO_LARGE);
    } else if (!self->framed) {
        judge_limit(self, REUSE_IN_FLIGHT, NOT_STORED_TORN);
    }
}

/* Whether the origin means the response for everyone. Video is taken to ignore cookies unless it says so. */
static bool looks_shareable(const fetch *self)
{
    if (self->reuse == REUSE_STORED && self->facts.freshness.lifetime_ms > 0)
        return true;
    return role_is_video(self->facts.media.role) && self->facts.status == HTTP_OK &&
           self->why_not == NOT_STORED_NO_LIFETIME;
}

/* An origin may act on a field without naming it in Vary, so such a response is for its viewer alone. If it
 * looks meant for everyone, the next fetch leaves the field out. */
static void guard_unkeyed_fields(fetch *self, text *vary)
{
    self->unkeyed =
        vary_cover(text_span(&self->viewer_headers), self->settings, vary) && self->mode == FORWARD_SHARED;
    bool shareable = looks_shareable(self);
    if (self->unkeyed || !shareable)
        hint_set(fetch_hints(self), HINT_SHAREABLE, self->url_hash, shareable ? SHAREABLE_S : 0);
    if (self->unkeyed) {
        judge_limit(self, REUSE_NEVER, NOT_STORED_REQUEST_HEADER);
        text_clear(vary);
    }
}

static void note_if_open(fetch *self)
{
    bool has_content =
        (self->facts.status == HTTP_OK || self->facts.status == HTTP_PARTIAL_CONTENT) && self->length != 0;
    if (self->mode != FORWARD_KEYED || self->reuse == REUSE_NEVER || !has_content)
        return;
    bool with_credentials =
        fetch_has_ignored(self) || headers_find(text_span(&self->viewer_headers), "Authorization");
    uint64_t scope = hint_scope(&self->ordered.media, text_span(&self->url), with_credentials);
    hint_set(fetch_hints(self), HINT_OPEN, scope, OPEN_S);
    hint_set(fetch_hints(self), HINT_GATED, scope, 0);
}

entry *judge_into_entry(fetch *self)
{
    span headers = text_span(&self->headers), sent = text_span(&self->viewer_headers);
    text vary = {0}, key = {0};
    judge_response(self);
    self->facts.version = conditional_version(headers);
    self->facts.origin_tag = self->settings->origin_tag;
    self->facts.key_rule =
        fetch_has_ignored(self) || has_trusted_field(sent, self->settings) ? self->settings->key_rule : 0;
    if (!vary_of_response(headers, self->facts.media.role, self->settings, &vary)) {
        judge_limit(self, REUSE_NEVER, NOT_STORED_VARY);
        text_clear(&vary);
    }
    /* It may be sending plain HTTP to HTTPS, which would be a loop for viewers who are there already. */
    if (!self->is_secure && span_starts_with(span_of(headers_find(headers, "Location")), "https:"))
        vary_add_scheme(&vary);
    if (self->mode != FORWARD_PASS)
        guard_unkeyed_fields(self, &vary);
    note_if_open(self);
    text_add(&key, self->url.data);
    vary_append_key(sent, self->is_secure, text_span(&vary), &key);
    key_append_slice(&key, self->facts.slice);
    entry *made = key.failed || vary.failed || self->headers.failed
                      ? NULL
                      : entry_create(&self->facts, text_span(&key), text_span(&vary), headers);
    text_free(&vary);
    text_free(&key);
    return made;
}
