/* FESTIVE (Jiang, Sekar and Zhang, "Improving Fairness, Efficiency, and Stability in HTTP-based Adaptive
 * Video Streaming with FESTIVE"). It moves one rung at a time, and only when the gain outweighs recent
 * switching. */
#include "contrib/sim/timed/adaptation.h"

#include <math.h>

static const double stability_window_seconds = 20;

/* The paper waits for a full window of samples, which is most of a short title. */
static double harmonic_mean_rate(const adaptation *self)
{
    unsigned count = self->sample_count < THROUGHPUT_SAMPLES ? self->sample_count : THROUGHPUT_SAMPLES;
    double sum = 0;
    for (unsigned i = 0; i < count; i++)
        sum += self->seconds_per_bit[i];
    return count / sum;
}

static double bitrate_of(const adaptation *self, unsigned index)
{
    return (double)self->plan->video.ladder[index].bandwidth;
}

/* The higher the rung, the longer a player stays on it before rising: k segments on the k-th. */
static unsigned reference_rung(const adaptation *self, double rate)
{
    unsigned current = self->rung;
    if (bitrate_of(self, current) > self->plan->player.drop_threshold * rate)
        return current > 0 ? current - 1 : 0;
    bool may_rise = current + 1 < self->plan->video.rung_count && self->segments_on_rung > current &&
                    bitrate_of(self, current + 1) <= rate;
    return current + may_rise;
}

unsigned festive_choose(const adaptation *self, double now)
{
    if (self->sample_count == 0)
        return self->rung;
    double rate = harmonic_mean_rate(self);
    unsigned reference = reference_rung(self, rate);
    int recent_switches = 0;
    for (unsigned i = 0; i < self->switch_count && i < REMEMBERED_SWITCHES; i++)
        recent_switches += now - self->switch_times[i] < stability_window_seconds;

    double aim = fmin(rate, bitrate_of(self, reference)), weight = self->plan->player.combine_weight;
    double cost_of_staying =
        ldexp(1, recent_switches) + weight * fabs(bitrate_of(self, self->rung) / aim - 1);
    double cost_of_moving =
        ldexp(1, recent_switches + 1) + weight * fabs(bitrate_of(self, reference) / aim - 1);
    return cost_of_moving < cost_of_staying ? reference : self->rung;
}
