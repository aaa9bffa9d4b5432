#include "policies/prefetch.h"

#include "policies/advice.h"
#include "policies/rate_gauge.h"

#include <math.h>

/* The floor holds a few large segments. A server's store lends the rest, so the buffer stays under the half
 * that it can lend, with room left for real misses. */
enum { MIN_BUFFER_BYTES = 8 * 1024 * 1024, SIXTEENTHS_FOR_NEXT = 6, SIXTEENTHS_FOR_OTHERS = 1 };

static unsigned clamp(double value, unsigned min, unsigned max)
{
    return value >= max ? max : value > min ? (unsigned)value : min;
}

prefetch_plan prefetch_plan_for(const viewer_pace *pace)
{
    if (pace->upstream_rate <= 0 || !pace->bitrate)
        return (prefetch_plan){1, 1};
    double headroom = pace->upstream_rate / pace->bitrate;
    /* On a tight link, fetches only slow each other. One at a time, from far ahead, uses the idle moments. */
    if (rate_is_tight(pace->upstream_rate, pace->bitrate))
        return (prefetch_plan){pace->max_depth, 1};

    /* Whatever is ahead when the viewer switches or leaves is wasted, so go only as far as the pace needs. A
     * player that has just started asks as fast as it can. */
    double fetch_ms =
        (pace->duration_ms ? pace->duration_ms : USUAL_DURATION_MS) * (pace->bitrate / pace->fetch_rate);
    double needed = pace->interval_ms < 0
                        ? (pace->waited ? pace->max_depth : 1)
                        : ceil(2 * fetch_ms / (double)(pace->interval_ms + 1)) + pace->waited;
    unsigned depth = clamp(needed, 1, pace->max_depth);
    return (prefetch_plan){depth, clamp(headroom / 2, 1, depth)};
}

void prefetch_walk(const viewer_pace *pace,
                   segment_presence (*fetch_next)(void *context, const prefetch_step *step), void *context)
{
    prefetch_plan plan = prefetch_plan_for(pace);
    for (unsigned step = 0, in_flight = 0; step < plan.depth && in_flight < plan.at_once; step++) {
        segment_presence found = fetch_next(context, &(prefetch_step){plan.at_once, step == 0});
        if (found == SEGMENT_ABSENT)
            return;
        in_flight += found == SEGMENT_IN_FLIGHT;
    }
}

uint64_t prefetch_buffer_limit(uint64_t cache_size, bool is_next)
{
    return MIN_BUFFER_BYTES + cache_size / 16 * (is_next ? SIXTEENTHS_FOR_NEXT : SIXTEENTHS_FOR_OTHERS);
}

bool prefetch_gives_way(uint32_t prefetch_bitrate, uint32_t missed_bitrate, double upstream_rate)
{
    return prefetch_bitrate && prefetch_bitrate != missed_bitrate &&
           rate_is_tight(upstream_rate, prefetch_bitrate);
}
