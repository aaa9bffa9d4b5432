/* The header fields of a proxied response. */
#include "server/proxy/respond.h"

#include "server/http/cors.h"
#include "server/http/headers.h"
#include "server/proxy/access.h"
#include "server/proxy/key.h"

#include <inttypes.h>

static bool is_from_store(const lookup_result *from)
{
    return from->outcome == OUTCOME_HIT || (from->outcome == OUTCOME_STALE && !from->was_stale);
}

static const char *forward_reason(const exchange *self)
{
    if (self->lookup.pass)
        return request_reads(&self->request) ? "bypass" : "method";
    return self->lookup.found.was_stale ? "stale" : "uri-miss";
}

/* RFC 9211. */
static void add_status_member(const exchange *self, text *value)
{
    const lookup_result *from = &self->lookup.found;
    const freshness *life = from->response.entry ? &from->response.entry->facts.freshness : NULL;
    int64_t left_ms = life ? freshness_left_ms(life, self->now_ms) : 0;
    text_add(value, self->settings->name);
    if (is_from_store(from))
        text_add(value, "; hit");
    else
        text_printf(value, "; fwd=%s", forward_reason(self));
    if (from->upstream_status)
        text_printf(value, "; fwd-status=%u", from->upstream_status);
    if (from->outcome == OUTCOME_HIT || from->outcome == OUTCOME_STALE)
        text_printf(value, "; ttl=%" PRId64, (left_ms > 0 ? left_ms : left_ms - 999) / 1000);
    if (from->will_store)
        text_add(value, "; stored");
    if (from->outcome == OUTCOME_COLLAPSED)
        text_add(value, "; collapsed");
    if (from->why_not != NOT_STORED_NONE)
        text_printf(value, "; detail=%s", not_stored_table[from->why_not].detail);
    else if (from->prefetched)
        text_add(value, "; detail=prefetch");
    if (life && life->shortened)
        text_printf(value, "; fresh-ms=%" PRId64, left_ms > 0 ? left_ms : 0);
}

/* Starts a list field with the members of the tiers above. */
static void begin_list(span upstream_headers, const char *name, text *headers)
{
    text_add(headers, name);
    text_append(headers, "", 1);
    if (headers_join(upstream_headers, name, headers))
        text_add(headers, ", ");
}

/* A key or a clock keeps the origin's own rules, if it has any. */
static bool writes_cors(exchange *self, const entry *head)
{
    if (!cors_is_ours(self->settings))
        return false;
    if (!head)
        return key_is_for_player(self);
    /* An earlier release stored a key as it did any page. */
    if (!media_is_for_player(&head->facts.media) && !role_is_key_by_name(request_url(&self->request)))
        return false;
    return role_is_video(head->facts.media.role) || self->settings->cors == CORS_LISTED ||
           !headers_find(entry_headers(head), "Access-Control-Allow-Origin");
}

void response_add_own_headers(exchange *self, const entry *head, text *headers)
{
    span upstream_headers = head ? entry_headers(head) : span_of("");
    begin_list(upstream_headers, "Via", headers);
    text_add(headers, "1.1 ");
    text_add(headers, self->settings->name);
    text_append(headers, "", 1);
    begin_list(upstream_headers, "Cache-Status", headers);
    add_status_member(self, headers);
    text_append(headers, "", 1);
    if (!writes_cors(self, head))
        return;
    bool credentialed = access_allows_credentials(self, head);
    cors_add_headers(self->settings, self->request.fields.origin, credentialed, headers);
    /* It means nothing beside "*", but tells a tier below that the origin has a say. */
    if (!credentialed && self->settings->cors == CORS_OPEN && cors_offers_credentials(upstream_headers))
        headers_add(headers, "Access-Control-Allow-Credentials", "true");
}

void response_add_headers(exchange *self, const response_plan *plan, text *headers)
{
    static const char *const rewritten[] = {"Cache-Status", "Via", NULL};
    static const char *const lifetimes[] = {"Cache-Control", "CDN-Cache-Control", "Expires",
                                            "Surrogate-Control", NULL};
    static const char *const about_content[] = {"Content-Encoding", "Content-Language", "Content-Type", NULL};
    const entry *head = self->lookup.found.response.entry;
    const freshness *life = &head->facts.freshness;
    bool relayed = self->lookup.pass || self->lookup.found.windowed;
    bool ranges_here = !self->lookup.pass && head->facts.status == HTTP_OK;
    bool shortened = life->shortened && !relayed;
    bool own_cors = writes_cors(self, head);
    bool own_age = !relayed && life->lifetime_ms > 0;

    header field;
    for (span rest = entry_headers(head); headers_next(&rest, &field);) {
        span name = span_of(field.name);
        bool replaced = header_is_among(field.name, rewritten) ||
                        string_list_has(&self->settings->stripped_headers, field.name) ||
                        (own_cors && cors_is_field(field.name)) || (own_age && span_is(name, "Age")) ||
                        (!relayed && span_is(name, "CMSD-Dynamic")) ||
                        (ranges_here && span_is(name, "Accept-Ranges")) ||
                        (plan->status != head->facts.status && span_is(name, "Content-Range")) ||
                        (shortened && header_is_among(field.name, lifetimes)) ||
                        (plan->status == HTTP_NOT_MODIFIED && header_is_among(field.name, about_content));
        if (self->request.token.size && span_is(name, "Location") && field.value[0] == '/' &&
            field.value[1] != '/')
            headers_printf(headers, field.name, "%s%s", self->request.token.data, field.value);
        else if (!replaced)
            headers_add(headers, field.name, field.value);
    }
    if (shortened)
        headers_printf(headers, "Cache-Control", "max-age=%" PRId64, life->lifetime_ms / 1000);
    if (own_age)
        headers_printf(headers, "Age", "%" PRId64,
                       self->now_ms > life->born_ms ? (self->now_ms - life->born_ms) / 1000 : 0);
    if (ranges_here)
        headers_add(headers, "Accept-Ranges", "bytes");
    if (ranges_here && plan->status == HTTP_PARTIAL_CONTENT)
        content_range_add(headers, &(byte_range){.first = plan->first, .last = plan->last}, plan->total);
    if (self->lookup.own_fields.size)
        text_append(headers, self->lookup.own_fields.data, self->lookup.own_fields.size);
    playback_add_headers(&self->playback, headers);
    response_add_own_headers(self, head, headers);
}
