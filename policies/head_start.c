#include "policies/head_start.h"

#include <math.h>

/* How much faster than a bitrate its segments must flow for players to keep it, and to move up to it. */
static const double MARGIN_TO_STAY = 1.25, MARGIN_TO_RISE = 1.5;
/* A segment that takes this many times as long as expected shows that a link has slowed. */
static const double LATE_FACTOR = 2;
/* Players give up on a first byte that is long in coming. */
static const double MAX_SHARE_OF_DURATION = 0.75;

enum {
    MAX_HEAD_START_MS = 4000,
    SPARE_BUFFER_MS = 500,
    MAX_BUFFER_MS = 30 * 1000, /* whoever asks further ahead may be playing faster */
};

/* A player that replaces what it has buffered goes back no further than its playhead. */
static bool is_seek(const viewing *self, const segment_asked *segment, int64_t now_ms)
{
    if (segment->position >= self->furthest)
        return segment->position - self->furthest > 1;
    return (int64_t)(self->furthest - segment->position - 1) * segment->duration_ms >
           self->runs_out_ms - now_ms;
}

/* A player asks for a segment no sooner than it has the one before. */
static void measure_link(viewing *self, int64_t now_ms)
{
    double interval_ms = (double)(now_ms - self->asked_ms);
    float rate = (float)(1000 * self->bits / fmax(interval_ms - self->waited_ms, 1));
    if (rate > self->link_rate || interval_ms > LATE_FACTOR * self->expected_ms)
        self->link_rate = rate;
}

void viewing_note_request(viewing *self, const segment_asked *segment, int64_t now_ms)
{
    if (self->bits == 0 || is_seek(self, segment, now_ms)) {
        *self = (viewing){.runs_out_ms = now_ms, .furthest = segment->position};
    } else if (segment->position > self->furthest) {
        measure_link(self, now_ms);
        double buffer_ms = fmax((double)(self->runs_out_ms - now_ms), 0) + segment->duration_ms;
        self->runs_out_ms = now_ms + (int64_t)fmin(buffer_ms, MAX_BUFFER_MS);
        self->furthest = segment->position;
    }
    self->asked_ms = now_ms;
    self->waited_ms = 0;
    self->expected_ms = segment->duration_ms;
    self->bits = (float)segment->bits;
}

void viewing_note_miss(viewing *self, uint32_t fetch_ms, int64_t now_ms)
{
    self->waited_ms = now_ms > self->asked_ms ? (uint32_t)(now_ms - self->asked_ms) : 0;
    if (fetch_ms > self->expected_ms)
        self->expected_ms = fetch_ms;
}

uint32_t head_start_fetch_ms(const arriving_segment *segment)
{
    return (uint32_t)fmin(1000 * segment->missing_bits / segment->upstream_rate, UINT32_MAX);
}

head_start head_start_plan(const viewing *viewer, const arriving_segment *segment, int64_t now_ms)
{
    /* Over a link that cannot take the faster flow, the response would end later. */
    double flow_rate =
        fmin(segment->advised_bitrate * (segment->is_below_advice ? MARGIN_TO_RISE : MARGIN_TO_STAY),
             viewer->link_rate);
    /* A player that may run dry must see the truth at once, so that it can give the segment up. */
    if (flow_rate <= segment->upstream_rate ||
        (int64_t)head_start_fetch_ms(segment) + SPARE_BUFFER_MS > viewer->runs_out_ms - now_ms)
        return (head_start){0};
    double bits = segment->missing_bits - segment->bits * segment->upstream_rate / flow_rate;
    double max_ms = fmin(1000 * bits / segment->upstream_rate,
                         fmin(MAX_SHARE_OF_DURATION * segment->duration_ms, MAX_HEAD_START_MS));
    return max_ms >= 1 ? (head_start){bits, (uint32_t)max_ms} : (head_start){0};
}
