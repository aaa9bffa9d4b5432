/* SegmentTimeline. */
#include "mpd/catalog/timeline.h"
#include "mpd/dash/reader.h"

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
        run->count = mpd_divide_up(until - run->time, run->duration);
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
    mpd_timeline *timeline = mpd_timeline_allocate(document, arena, entries->count);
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
