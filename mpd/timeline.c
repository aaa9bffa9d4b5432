#include "mpd/timeline.h"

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

static uint64_t divide_up(uint64_t value, uint64_t divisor)
{
    return value / divisor + (value % divisor != 0);
}

static mpd_timeline *allocate_timeline(mpd_document *document, mpd_arena *arena, size_t runs)
{
    return mpd_allocate(document, arena, 1, sizeof(mpd_timeline) + runs * sizeof(mpd_run));
}

/* `run` comes in holding what follows from the entry before. */
static bool read_run(mpd_document *document, const mpd_element *entry, mpd_run *run, bool *open)
{
    run->time = mpd_read_number(document, entry, "t", run->time);
    run->number = mpd_read_number(document, entry, "n", run->number);
    run->duration = mpd_read_number(document, entry, "d", 0);
    run->parts = mpd_read_number(document, entry, "k", 1);
    if (run->duration == 0)
        return mpd_fail(document, entry, "S@d is missing or 0");
    const char *repeat = mpd_attribute(entry, "r");
    if (!repeat || repeat[0] != '-') {
        run->count = mpd_read_number(document, entry, "r", 0) + 1;
    } else if (entry->next) {
        uint64_t until = mpd_read_number(document, entry->next, "t", 0);
        if (until <= run->time)
            return mpd_fail(document, entry, "S@r is negative, but the next S has no later @t");
        run->count = divide_up(until - run->time, run->duration);
    } else {
        run->count = 1;
        *open = true;
    }
    if (run->count > (MPD_ENDLESS - run->time) / run->duration ||
        (run->number != MPD_ABSENT && run->count > MPD_ENDLESS - run->number))
        return mpd_fail(document, entry, "the timeline runs past 2^63-1");
    return !document->failed;
}

const mpd_timeline *mpd_timeline_compile(mpd_document *document, mpd_arena *arena, mpd_element *element)
{
    if (element->timeline)
        return element->timeline;
    const mpd_siblings *entries = &element->children[ELEMENT_TIMELINE_ENTRY];
    mpd_timeline *timeline = allocate_timeline(document, arena, entries->count);
    if (!timeline)
        return NULL;
    mpd_run expected = {.number = MPD_ABSENT};
    for (const mpd_element *entry = entries->first; entry; entry = entry->next) {
        mpd_run run = expected;
        if (!read_run(document, entry, &run, &timeline->open))
            return NULL;
        /* Slight overlaps are common, and harmless while start times keep rising. */
        if (entry != entries->first && (run.time <= expected.time - expected.duration ||
                                        (expected.number != MPD_ABSENT && run.number < expected.number))) {
            mpd_fail(document, entry, "the timeline goes backwards");
            return NULL;
        }
        timeline->runs[timeline->run_count++] = expected = run;
        expected.time += run.count * run.duration;
        expected.index += run.count;
        if (run.number != MPD_ABSENT)
            expected.number += run.count;
    }
    return element->timeline = timeline;
}

const mpd_timeline *mpd_timeline_uniform(mpd_document *document, mpd_arena *arena, uint64_t time,
                                         uint64_t duration)
{
    mpd_timeline *timeline = allocate_timeline(document, arena, 1);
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
            count = last->index + divide_up(end - last->time, last->duration);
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
