#include "contrib/sim/bound.h"

#include <math.h>

enum { FRAMES_PER_SECOND = 30, MAX_FRAMES = 250000, HALVINGS = 40 };

/* Frames count from 0. */
static double playing_time(double delay_seconds, int frame)
{
    return delay_seconds + (double)frame / FRAMES_PER_SECOND;
}

static bool keeps_pace(const trace *bandwidth, double delay_seconds, int frames, double bitrate)
{
    double carried = 0;
    for (int frame = 0; frame < frames; frame++) {
        carried =
            fmax(carried, trace_bits_by(bandwidth, playing_time(0, frame))) + bitrate / FRAMES_PER_SECOND;
        if (carried > trace_bits_by(bandwidth, playing_time(delay_seconds, frame)))
            return false;
    }
    return true;
}

stall_free_bound bound_of(const trace *bandwidth, double delay_seconds, double video_seconds)
{
    int frames = (int)fmin(fmax(video_seconds * FRAMES_PER_SECOND, 1), MAX_FRAMES);
    stall_free_bound found = {.bursting = INFINITY};
    for (int frame = 0; frame < frames; frame++) {
        found.upper =
            trace_bits_by(bandwidth, playing_time(delay_seconds, frame)) / (frame + 1) * FRAMES_PER_SECOND;
        found.bursting = fmin(found.bursting, found.upper);
    }
    double too_high = found.bursting;
    for (int i = 0; i < HALVINGS; i++) {
        double middle = (found.paced + too_high) / 2;
        *(keeps_pace(bandwidth, delay_seconds, frames, middle) ? &found.paced : &too_high) = middle;
    }
    return found;
}
