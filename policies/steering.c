#include "policies/steering.h"

#include <math.h>

/* A player drops a rung that takes more than about this share of the rate at which it arrives, so a rise must
 * leave the rest in hand. Staying need not, so the advice does not flap. */
static const double SHARE_TO_RISE = 0.8;

enum {
    HORIZON_MS = 30 * 1000,
    FEWEST_AHEAD = 4,
    MOST_AHEAD = 32,
    USUAL_DURATION_MS = 4000,
};

static unsigned clamp(double value, unsigned least, unsigned most)
{
    return value >= most ? most : value > least ? (unsigned)value : least;
}

/* Counts in segment durations: each segment adds one to the viewer's buffer, and a missing one costs its
 * fetch. For a viewer to rise, hits must pay for each miss beforehand: dash.js spends its buffer on fetching
 * that buffer again at the new bitrate. For one who stays, it is enough that they do so within the horizon.
 */
static bool can_keep_up(const viewer_outlook *outlook, int rung)
{
    bool rising = rung > outlook->rung;
    double seconds_per_bit = 1 / outlook->upstream_rate;
    if (rising)
        seconds_per_bit =
            (seconds_per_bit + (outlook->relay_rate > 0 ? 1 / outlook->relay_rate : 0)) / SHARE_TO_RISE;
    double cost = ((double)outlook->rungs.bitrates[rung] + outlook->audio_bitrate) * seconds_per_bit;
    if (cost <= 1)
        return true;
    double duration_ms = outlook->duration_ms ? outlook->duration_ms : USUAL_DURATION_MS, buffer = 0;
    uint32_t held = 0;
    unsigned count = outlook->survey_ahead(
        outlook->context, rung, clamp(ceil(HORIZON_MS / duration_ms), FEWEST_AHEAD, MOST_AHEAD), &held);
    for (unsigned i = 0; i < count && (!rising || buffer >= 0); i++)
        buffer += held >> i & 1 ? 1 : 1 - cost;
    return count > 0 && buffer >= 0;
}

int steering_highest_rung(const viewer_outlook *outlook)
{
    int rung = (int)outlook->rungs.count - 1;
    while (rung > 0 && outlook->upstream_rate > 0 && !can_keep_up(outlook, rung))
        rung--;
    return rung;
}

bool steering_is_tight(double upstream_rate, uint32_t bitrate)
{
    return upstream_rate > 0 && upstream_rate < 2.0 * bitrate;
}

/* Where upstream has room to spare, a wasted prefetch costs the viewer nothing. */
bool steering_expects_switch(const viewer_outlook *outlook, int highest)
{
    return outlook->rung != highest &&
           steering_is_tight(outlook->upstream_rate, outlook->rungs.bitrates[outlook->rungs.count - 1]);
}

prefetch_plan steering_plan_prefetch(const viewer_pace *pace)
{
    if (pace->upstream_rate <= 0 || !pace->bitrate)
        return (prefetch_plan){1, 1};
    double headroom = pace->upstream_rate / pace->bitrate;
    /* On a tight link, fetches only slow each other. One at a time, from far ahead, uses the idle moments. */
    if (steering_is_tight(pace->upstream_rate, pace->bitrate))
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
