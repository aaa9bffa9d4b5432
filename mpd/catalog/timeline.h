/* Converts between a segment's index, number and time, by binary search over runs. */
#pragma once

#include "mpd/catalog/document.h"
#include "mpd/catalog/model.h"

/* One segment. A live one may lie outside the manifest's window; its index is then an estimate. */
typedef struct {
    int64_t index;
    uint64_t number, time, duration, parts;
    bool listed;
} mpd_slot;

mpd_timeline *mpd_timeline_allocate(mpd_document *document, mpd_arena *arena, size_t runs);
/* Segments of `duration` from `time` on; a duration of 0 is unknown. */
const mpd_timeline *mpd_timeline_uniform(mpd_document *document, mpd_arena *arena, uint64_t time,
                                         uint64_t duration);

/* How many segments the timeline, the period's duration and endNumber allow. */
uint64_t mpd_track_count(const mpd_track *track);
/* Extends the first or last run for an index outside the timeline. */
mpd_slot mpd_track_slot(const mpd_track *track, int64_t index);
/* The index of the segment that starts nearest to `time`, however far outside the timeline. */
int64_t mpd_track_index_at(const mpd_track *track, uint64_t time);
/* Whether the segment is listed, or is live and close to the window. */
bool mpd_track_admits(const mpd_track *track, const mpd_slot *slot);
bool mpd_track_locate(const mpd_track *track, const mpd_values *values, mpd_slot *slot);

/* A media time, in milliseconds from the start of the track's period. */
uint64_t mpd_track_elapsed_ms(const mpd_track *track, uint64_t time);

/* What a template's variables are for one part of the segment. */
static inline mpd_values mpd_slot_values(const mpd_slot *slot, uint64_t part)
{
    return (mpd_values){
        .value = {[MPD_NUMBER] = slot->number, [MPD_TIME] = slot->time, [MPD_SUB_NUMBER] = part}};
}

/* value x multiplier / divisor, rounded down and capped at MPD_ENDLESS. */
uint64_t mpd_scale(uint64_t value, uint64_t multiplier, uint64_t divisor);

static inline uint64_t mpd_divide_up(uint64_t value, uint64_t divisor)
{
    return value / divisor + (value % divisor != 0);
}

/* Saturates instead of overflowing. */
int64_t mpd_add(int64_t left, int64_t right);
