#include "policies/advice.h"

#include "policies/rate_gauge.h"

#include <math.h>

/* A player drops a rung that takes more than about this share of the rate at which it arrives, so a rise must
 * leave the rest in hand. Staying need not, so the advice does not flap. */
static const double SHARE_TO_RISE = 0.8;

enum {
    HORIZON_MS = 30 * 1000,
    MIN_AHEAD = 4,
    MAX_AHEAD = 32,
};

/* Counts in segment durations: each segment adds one to the viewer's buffer, and a missing one costs its
 * fetch. For a viewer to rise, hits must pay for the misses beforehand, to within one segment: dash.js spends
 * the rest of its buffer on fetching that buffer again at the new bitrate. For one who stays, it is enough
 * that they do so within the horizon.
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
    uint32_t resident = 0;
    unsigned count = outlook->scan_ahead(
        outlook->context, rung, (unsigned)fmin(fmax(ceil(HORIZON_MS / duration_ms), MIN_AHEAD), MAX_AHEAD),
        &resident);
    for (unsigned i = 0; i < count && (!rising || buffer >= -1); i++)
        buffer += resident >> i & 1 ? 1 : 1 - cost;
    return count > 0 && buffer >= 0;
}

int advice_highest_rung(const viewer_outlook *outlook)
{
    int rung = (int)outlook->rungs.count - 1;
    while (rung > 0 && outlook->upstream_rate > 0 && !can_keep_up(outlook, rung))
        rung--;
    return rung;
}

/* Where upstream has room to spare, a wasted prefetch costs the viewer nothing. */
bool advice_expects_rise(const viewer_outlook *outlook, int highest)
{
    return outlook->rung < highest &&
           rate_is_tight(outlook->upstream_rate, outlook->rungs.bitrates[outlook->rungs.count - 1]);
}
