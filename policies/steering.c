#include "policies/steering.h"

#include <math.h>

/* A player keeps about this much of its throughput in hand, so a rung that needs more would not hold. */
static const double USABLE_SHARE = 0.9;

enum {
    /* A higher rung is worth a switch only for a long run. The present one may be kept almost to its run's
       end. */
    RUN_TO_RISE_MS = 30 * 1000,
    FEWEST_TO_RISE = 4,
    MOST_TO_RISE = 32,
    SEGMENTS_TO_STAY = 2,
    USUAL_DURATION_MS = 4000,
};

static unsigned clamp(double value, unsigned least, unsigned most)
{
    return value >= most ? most : value > least ? (unsigned)value : least;
}

int steering_highest_rung(const viewer_outlook *outlook)
{
    int top = (int)outlook->rungs.count - 1;
    if (outlook->upstream_rate <= 0)
        return top;
    int sustained =
        msb_of_rate(outlook->rungs, fmax(USABLE_SHARE * outlook->upstream_rate - outlook->audio_bitrate, 1));
    double duration_ms = outlook->duration_ms ? outlook->duration_ms : USUAL_DURATION_MS;
    unsigned to_rise = clamp(ceil(RUN_TO_RISE_MS / duration_ms), FEWEST_TO_RISE, MOST_TO_RISE);
    int rung = top;
    while (rung > 0 && rung > sustained &&
           !outlook->holds_ahead(outlook->context, rung, rung > outlook->rung ? to_rise : SEGMENTS_TO_STAY))
        rung--;
    return rung;
}

prefetch_plan steering_plan_prefetch(const viewer_pace *pace)
{
    if (pace->upstream_rate <= 0 || !pace->bitrate)
        return (prefetch_plan){1, 1};
    double headroom = pace->upstream_rate / pace->bitrate;
    /* On a tight link, fetches only slow each other. One at a time, from far ahead, uses the idle moments. */
    if (headroom < 2)
        return (prefetch_plan){pace->most, 1};

    /* Whatever is ahead when the viewer switches or leaves is wasted, so go only as far as the pace needs. A
     * player that has just started asks as fast as it can. */
    double fetch_ms =
        (pace->duration_ms ? pace->duration_ms : USUAL_DURATION_MS) * (pace->bitrate / pace->fetch_rate);
    double needed = pace->interval_ms < 0
                        ? (pace->waited ? pace->most : 1)
                        : ceil(2 * fetch_ms / (double)(pace->interval_ms + 1)) + pace->waited;
    unsigned depth = clamp(needed, 1, pace->most);
    return (prefetch_plan){depth, clamp(headroom / 2, 1, depth)};
}
