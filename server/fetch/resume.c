/* Carries on a body that was cut, from another source. With a strong validator only the rest is asked for.
 * Without one the body is fetched again, and taken only if it starts with the very bytes that readers have.
 */
#include "server/fetch/state.h"

#include "server/base/counters.h"
#include "server/http/conditional.h"
#include "server/http/headers.h"

#include <inttypes.h>

enum { MAX_RESUMES = 4 };

static const char *strong_validator(const fetch *self)
{
    const char *tag = headers_find(entry_headers(self->entry), "ETag");
    if (tag)
        return tag[0] == '"' ? tag : NULL;
    return headers_find(entry_headers(self->entry), "Last-Modified");
}

static bool goes_by_range(const fetch *self)
{
    return self->length != LENGTH_UNKNOWN && self->fill->body->size < self->length &&
           strong_validator(self) && !headers_find(entry_headers(self->entry), "Content-Encoding");
}

bool resume_prepare(fetch *self, bool origin_failed)
{
    if (self->mode == FORWARD_PASS || self->facts.status != 200 || fill_is_pointless(self->fill))
        return false;
    if (self->resume.pending)
        return true; /* this source never got as far as a head */
    /* An origin that cuts a body would most likely do so again by any path. */
    bool verifiable = goes_by_range(self) || (!origin_failed && !self->fill->body->discarded);
    if (!verifiable || self->resume.count++ == MAX_RESUMES)
        return false;
    self->resume.pending = true;
    search_renew_deadline(self);
    return true;
}

bool resume_add_range(const fetch *self, text *headers)
{
    if (!goes_by_range(self))
        return false;
    uint64_t start = entry_offset(self->entry);
    headers_printf(headers, "Range", "bytes=%" PRIu64 "-%" PRIu64, start + self->fill->body->size,
                   start + self->length - 1);
    headers_add(headers, "If-Range", strong_validator(self));
    return true;
}

static bool is_same_encoding(span before, span after)
{
    return span_equals(span_of(headers_find(before, "Content-Encoding")),
                       span_of(headers_find(after, "Content-Encoding")));
}

bool resume_accepts(fetch *self, const transfer_head *head)
{
    uint64_t start = entry_offset(self->entry), received = self->fill->body->size;
    uint64_t total = entry_is_slice(self->entry) ? self->facts.total : self->length;
    if (conditional_version(head->headers) != self->facts.version || !head->framed ||
        !is_same_encoding(entry_headers(self->entry), head->headers))
        return false;

    byte_range got = {0};
    uint64_t got_total = head->length;
    if (head->status == 206) {
        if (!content_range_parse(headers_find(head->headers, "Content-Range"), &got, &got_total) ||
            got_total == LENGTH_UNKNOWN || got.last + 1 != start + self->length ||
            (got.first != start && got.first != start + received))
            return false;
    } else if (head->status != 200 || entry_is_slice(self->entry)) {
        return false;
    }
    if (total != LENGTH_UNKNOWN && got_total != LENGTH_UNKNOWN && got_total != total)
        return false;
    self->resume.to_skip = start + received - got.first;
    self->resume.pending = false;
    counter_add(UPSTREAM_RESUMES, 1);
    return true;
}

static bool matches_received(const body *received, uint64_t offset, span bytes)
{
    while (bytes.size) {
        span piece = body_piece(received, offset);
        size_t size = piece.size < bytes.size ? piece.size : bytes.size;
        if (memcmp(piece.data, bytes.data, size) != 0)
            return false;
        offset += size;
        bytes = (span){bytes.data + size, bytes.size - size};
    }
    return true;
}

flow resume_take_data(fetch *self, span bytes)
{
    const body *received = self->fill->body; /* only this thread changes it */
    size_t overlap = bytes.size < self->resume.to_skip ? bytes.size : self->resume.to_skip;
    bool comparable = received->discarded == 0;
    if (comparable
            ? !matches_received(received, received->size - self->resume.to_skip, (span){bytes.data, overlap})
            : !strong_validator(self))
        return FLOW_STOP;
    flow result = FLOW_ON;
    if (overlap < bytes.size)
        result = fetch_take_data(self, (span){bytes.data + overlap, bytes.size - overlap});
    /* Paused bytes come again, overlap and all. */
    if (result == FLOW_ON)
        self->resume.to_skip -= overlap;
    return result;
}
