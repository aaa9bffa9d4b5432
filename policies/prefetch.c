#include "policies/prefetch.h"

#include "policies/advice.h"
#include "policies/rate_gauge.h"

#include <math.h>

/* The floor holds a few large segments. A server's store lends the rest, so the buffer stays under the half
 * that it can lend, with room left for real misses. */
enum { MIN_BUFFER_BYTES = 8 * 1024 * 1024, SIXTEENTHS_FOR_NEXT = 6, SIXTEENTHS_FOR_OTHERS = 1 };

/* Bounds the lookups that one request makes, where segments are short. */
enum { MAX_REACH = 16 };

static unsigned clamp(double value, unsigned min, unsigned max)
{
    return value >= max ? max : value > min ? (unsigned)value : min;
}

prefetch_plan prefetch_plan_for(const viewer_pace *pace)
{
    if (pace->upstream_rate <= 0 || !pace->bitrate)
        return (prefetch_plan){1, 1, 1};
    double headroom = pace->upstream_rate / pace->bitrate;
    double duration_ms = pace->duration_ms ? pace->duration_ms : USUAL_DURATION_MS;
    /* On a tight link, fetches only slow each other, so they go one at a time. The link is idle while hits
     * play, which is the time to fetch the gap after them, if the buffer will keep it until it is played. */
    if (rate_is_tight(pace->upstream_rate, pace->bitrate))
        return (prefetch_plan){pace->max_depth, 1,
                               clamp(PREFETCH_KEPT_S * 1000 / duration_ms - 1, pace->max_depth, MAX_REACH)};

    /* Whatever is ahead when the viewer switches or leaves is wasted, so go only as far as the pace needs. A
     * player that has just started asks as fast as it can. */
    double fetch_ms = duration_ms * (pace->bitrate / pace->fetch_rate);
    double needed = pace->interval_ms < 0
                        ? (pace->waited ? pace->max_depth : 1)
                        : ceil(2 * fetch_ms / (double)(pace->interval_ms + 1)) + pace->waited;
    unsigned depth = clamp(needed, 1, pace->max_depth);
    return (prefetch_plan){depth, clamp(headroom / 2, 1, depth), depth};
}

void prefetch_walk(const viewer_pace *pace,
                   segment_presence (*fetch_next)(void *context, const prefetch_step *step), void *context)
{
    prefetch_plan plan = prefetch_plan_for(pace);
    unsigned ahead = 0, in_flight = 0;
    for (unsigned step = 0; step < plan.reach && ahead < plan.depth && in_flight < plan.at_once; step++) {
        segment_presence found = fetch_next(context, &(prefetch_step){plan.at_once, step + 1, ahead == 0});
        if (found == SEGMENT_ABSENT)
            return;
        ahead += found != SEGMENT_STORED;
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
