#include "server/store/codec.h"

#include "server/http/headers.h"

#include <string.h>

/* Far enough from the ends of int64_t that sums of a few of them cannot overflow. */
#define MAX_MS (INT64_C(1) << 56)

enum { MAX_STRING_BYTES = 64 * 1024 };

static void put_block(text *out, text *block)
{
    wire_put_span(out, text_span(block));
    out->failed |= block->failed;
    text_free(block);
}

static int64_t take_ms(le_reader *in)
{
    int64_t value = (int64_t)le_take(in, 8);
    return value > MAX_MS ? MAX_MS : value < -MAX_MS ? -MAX_MS : value;
}

void media_info_encode(text *out, const media_info *self)
{
    const mpd_segment *segment = &self->segment;
    text block = {0};
    wire_put(&block, self->role, 1);
    wire_put(&block, segment->type, 1);
    wire_put(&block, segment->kind, 1);
    wire_put(&block, segment->single_file, 1);
    wire_put(&block, segment->title, 8);
    wire_put(&block, segment->representation, 8);
    wire_put(&block, segment->position, 8);
    wire_put(&block, segment->title_position, 8);
    wire_put(&block, segment->bandwidth, 4);
    wire_put(&block, segment->duration_ms, 4);
    wire_put(&block, (uint64_t)segment->stream_start_ms, 8);
    wire_put(&block, (uint64_t)segment->available_ms, 8);
    wire_put(&block, (uint64_t)segment->leaves_ms, 8);
    if (segment->layer || segment->traits) {
        wire_put(&block, segment->layer, 1);
        wire_put(&block, segment->stack, 4);
    }
    if (segment->traits)
        wire_put(&block, segment->traits, 1);
    put_block(out, &block);
}

media_info media_info_decode(le_reader *in)
{
    le_reader block = wire_reader(wire_take_span(in));
    media_info self = {.role = (role)le_take_up_to(&block, 1, ROLE_COUNT - 1)};
    mpd_segment *segment = &self.segment;
    segment->type = (mpd_media_type)le_take_up_to(&block, 1, MPD_IMAGE);
    segment->kind = (mpd_segment_kind)le_take_up_to(&block, 1, MPD_MEDIA);
    segment->single_file = le_take(&block, 1) != 0;
    segment->title = le_take(&block, 8);
    segment->representation = le_take(&block, 8);
    segment->position = le_take(&block, 8);
    segment->title_position = le_take(&block, 8);
    segment->bandwidth = (uint32_t)le_take(&block, 4);
    segment->duration_ms = (uint32_t)le_take(&block, 4);
    segment->stream_start_ms = take_ms(&block);
    segment->available_ms = take_ms(&block);
    segment->leaves_ms = take_ms(&block);
    if (block.left > 0) {
        segment->layer = (uint8_t)le_take(&block, 1);
        segment->stack = (uint32_t)le_take(&block, 4);
    }
    if (block.left > 0)
        segment->traits = (uint8_t)le_take(&block, 1);
    segment->live = self.role == ROLE_LIVE_SEGMENT;
    in->failed |= block.failed;
    return self;
}

void entry_encode(text *out, const entry *self, int64_t now_ms)
{
    const entry_facts *facts = &self->facts;
    text block = {0};
    wire_put_span(&block, entry_key(self));
    wire_put_span(&block, entry_vary(self));
    wire_put_span(&block, entry_headers(self));
    media_info_encode(&block, &facts->media);
    wire_put(&block, facts->status, 2);
    wire_put(&block, (uint64_t)(now_ms - facts->freshness.born_ms), 8);
    wire_put(&block, (uint64_t)facts->freshness.lifetime_ms, 8);
    wire_put(&block, facts->freshness.stale_while_revalidate_s, 4);
    wire_put(&block, facts->freshness.stale_if_error_s, 4);
    wire_put(&block, facts->freshness.shortened, 1);
    wire_put(&block, (uint64_t)facts->update_period_ms, 8);
    wire_put(&block, facts->slice, 8);
    wire_put(&block, facts->total, 8);
    wire_put(&block, facts->version, 8);
    if (facts->key_rule || facts->origin_tag)
        wire_put(&block, facts->key_rule, 2);
    if (facts->origin_tag)
        wire_put(&block, facts->origin_tag, 4);
    put_block(out, &block);
}

static bool are_sound_headers(span headers)
{
    if (headers.size && headers.data[headers.size - 1] != '\0')
        return false;
    while (headers.size) {
        if (!header_name_is_valid(span_cut(&headers, '\0')) || headers.size == 0 ||
            !header_value_is_valid(span_cut(&headers, '\0')))
            return false;
    }
    return true;
}

entry *entry_decode(le_reader *in, int64_t now_ms)
{
    le_reader block = wire_reader(wire_take_span(in));
    span key = wire_take_span(&block);
    span vary = wire_take_span(&block);
    span headers = wire_take_span(&block);
    entry_facts facts = {.media = media_info_decode(&block)};
    facts.status = (uint16_t)le_take_up_to(&block, 2, 999);
    facts.freshness.born_ms = now_ms - take_ms(&block);
    facts.freshness.lifetime_ms = take_ms(&block);
    facts.freshness.stale_while_revalidate_s = (uint32_t)le_take(&block, 4);
    facts.freshness.stale_if_error_s = (uint32_t)le_take(&block, 4);
    facts.freshness.shortened = le_take(&block, 1) != 0;
    facts.update_period_ms = entry_update_period(take_ms(&block));
    facts.slice = le_take(&block, 8);
    facts.total = le_take_up_to(&block, 8, INT64_MAX);
    facts.version = le_take(&block, 8);
    if (block.left > 0)
        facts.key_rule = (uint16_t)le_take(&block, 2);
    if (block.left > 0)
        facts.origin_tag = (uint32_t)le_take(&block, 4);
    in->failed |= block.failed || facts.status < 200 || !span_starts_with(key, "/") ||
                  memchr(key.data, '\0', key.size) ||
                  key.size + vary.size + headers.size > MAX_STRING_BYTES || !are_sound_headers(headers);
    return in->failed ? NULL : entry_create(&facts, key, vary, headers);
}

bool entry_fits_body(const entry *self, uint64_t size)
{
    if (!entry_is_slice(self))
        return true;
    uint64_t total = self->facts.total;
    if (total == 0 || self->facts.slice > (total - 1) / SLICE_SIZE || self->key_size == self->url_size)
        return false;
    uint64_t left = total - entry_offset(self);
    return size == (left < SLICE_SIZE ? left : SLICE_SIZE);
}
