#include "mpd/catalog/timeline.h"

/* How many segments beyond either end of a live window still match. */
enum { LIVE_MARGIN = 16 };

uint64_t mpd_scale(uint64_t value, uint64_t multiplier, uint64_t divisor)
{
    uint64_t product;
    if (!__builtin_mul_overflow(value, multiplier, &product))
        return product / divisor < MPD_ENDLESS ? product / divisor : MPD_ENDLESS;
    long double scaled = (long double)value * (long double)multiplier / (long double)divisor;
    return scaled < (long double)MPD_ENDLESS ? (uint64_t)scaled : MPD_ENDLESS;
}

int64_t mpd_add(int64_t left, int64_t right)
{
    int64_t sum;
    if (__builtin_add_overflow(left, right, &sum) || sum == INT64_MIN)
        return right > 0 ? INT64_MAX : -INT64_MAX;
    return sum;
}

mpd_timeline *mpd_timeline_allocate(mpd_document *document, mpd_arena *arena, size_t runs)
{
    return mpd_allocate(document, arena, 1, sizeof(mpd_timeline) + runs * sizeof(mpd_run));
}

const mpd_timeline *mpd_timeline_uniform(mpd_document *document, mpd_arena *arena, uint64_t time,
                                         uint64_t duration)
{
    mpd_timeline *timeline = mpd_timeline_allocate(document, arena, 1);
    if (timeline) {
        timeline->run_count = 1;
        timeline->open = true;
        timeline->runs[0] =
            (mpd_run){.time = time, .duration = duration, .count = 1, .number = MPD_ABSENT, .parts = 1};
    }
    return timeline;
}

typedef enum { BY_INDEX, BY_NUMBER, BY_TIME } run_order;

static int64_t run_start(const mpd_track *track, const mpd_run *run, run_order order)
{
    if (order == BY_NUMBER && run->number == MPD_ABSENT)
        return mpd_add((int64_t)track->start_number, (int64_t)run->index);
    return (int64_t)(order == BY_NUMBER ? run->number : order == BY_TIME ? run->time : run->index);
}

/* The last run that starts at or before `value`, or else the first. */
static const mpd_run *find_run(const mpd_track *track, run_order order, int64_t value)
{
    size_t low = 0, high = track->timeline->run_count;
    while (high - low > 1) {
        size_t middle = low + (high - low) / 2;
        if (run_start(track, &track->timeline->runs[middle], order) <= value)
            low = middle;
        else
            high = middle;
    }
    return &track->timeline->runs[low];
}

static int64_t index_of_number(const mpd_track *track, uint64_t number)
{
    const mpd_run *run = find_run(track, BY_NUMBER, (int64_t)number);
    return mpd_add((int64_t)run->index, (int64_t)number - run_start(track, run, BY_NUMBER));
}

/* In the track's timescale. */
static uint64_t period_end(const mpd_track *track)
{
    if (track->period_duration_us < 0)
        return MPD_ENDLESS;
    uint64_t duration = (uint64_t)track->period_duration_us;
    uint64_t ticks = mpd_scale(duration, track->timescale, 1000000);
    /* With a coarse timescale, part of a tick is a real stretch of media; with a fine one it is rounding. */
    if (mpd_scale(ticks, 1000000, track->timescale) + 1000 <= duration)
        ticks++;
    return (uint64_t)mpd_add((int64_t)track->time_offset,
                             (int64_t)(ticks < MPD_ENDLESS ? ticks : MPD_ENDLESS));
}

uint64_t mpd_track_count(const mpd_track *track)
{
    const mpd_timeline *timeline = track->timeline;
    if (timeline->run_count == 0)
        return 0;
    const mpd_run *last = &timeline->runs[timeline->run_count - 1];
    uint64_t count = last->index + last->count;
    if (timeline->open && last->duration > 0) {
        uint64_t end = period_end(track);
        if (end == MPD_ENDLESS)
            count = MPD_ENDLESS;
        else if (end > last->time)
            count = last->index + mpd_divide_up(end - last->time, last->duration);
    }
    if (track->end_number != MPD_ENDLESS) {
        int64_t allowed = mpd_add(index_of_number(track, track->end_number), 1);
        if (allowed < (int64_t)count)
            count = allowed > 0 ? (uint64_t)allowed : 0;
    }
    return count;
}

mpd_slot mpd_track_slot(const mpd_track *track, int64_t index)
{
    if (track->timeline->run_count == 0)
        return (mpd_slot){.index = index};
    const mpd_run *run = find_run(track, BY_INDEX, index);
    int64_t steps = mpd_add(index, -(int64_t)run->index);
    int64_t distance = (int64_t)mpd_scale((uint64_t)(steps < 0 ? -steps : steps), run->duration, 1);
    int64_t time = mpd_add((int64_t)run->time, steps < 0 ? -distance : distance);
    return (mpd_slot){.index = index,
                      .number = (uint64_t)mpd_add(run_start(track, run, BY_NUMBER), steps),
                      .time = time > 0 ? (uint64_t)time : 0,
                      .duration = run->duration,
                      .parts = run->parts,
                      .listed = index >= 0 && (uint64_t)index < track->count};
}

int64_t mpd_track_index_at(const mpd_track *track, uint64_t time)
{
    const mpd_run *run = find_run(track, BY_TIME, (int64_t)time);
    if (run->duration == 0)
        return 0;
    uint64_t distance = time < run->time ? run->time - time : time - run->time;
    int64_t steps = (int64_t)((distance + run->duration / 2) / run->duration);
    return mpd_add((int64_t)run->index, time < run->time ? -steps : steps);
}

uint64_t mpd_track_elapsed_ms(const mpd_track *track, uint64_t time)
{
    return mpd_scale(time > track->time_offset ? time - track->time_offset : 0, 1000, track->timescale);
}

bool mpd_track_admits(const mpd_track *track, const mpd_slot *slot)
{
    if (slot->listed)
        return true;
    if (!track->live || !track->templated || track->count == 0)
        return false;
    if (slot->index < 0)
        return slot->index >= -LIVE_MARGIN &&
               (track->timeline->runs[0].time > track->time_offset || track->first_position >= -slot->index);
    return !track->timeline->open && (uint64_t)slot->index - track->count < LIVE_MARGIN &&
           slot->number <= track->end_number && slot->time + slot->duration / 2 < period_end(track);
}

bool mpd_track_locate(const mpd_track *track, const mpd_values *values, mpd_slot *slot)
{
    uint64_t number = values->value[MPD_NUMBER], time = values->value[MPD_TIME];
    uint64_t part = values->value[MPD_SUB_NUMBER];
    if (track->count == 0 || number > MPD_ENDLESS || time > MPD_ENDLESS)
        return false;
    int64_t index = values->has[MPD_NUMBER] ? index_of_number(track, number)
                    : values->has[MPD_TIME] ? mpd_track_index_at(track, time)
                                            : 0;
    *slot = mpd_track_slot(track, index);
    if (values->has[MPD_NUMBER] && slot->number != number)
        return false;
    if (values->has[MPD_TIME] && slot->time != time) {
        /* Durations vary, so outside the window any time may be a segment's. */
        if (slot->listed)
            return false;
        slot->time = time;
    }
    if (values->has[MPD_SUB_NUMBER] && (part == 0 || (slot->parts > 1 && part > slot->parts)))
        return false;
    return mpd_track_admits(track, slot);
}
