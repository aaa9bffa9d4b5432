#include "contrib/sim/timed/adaptation.h"

#include "contrib/sim/workload.h"

#include <math.h>

void adaptation_start(adaptation *self, const scenario *plan, uint64_t seed)
{
    *self = (adaptation){.plan = plan, .random = {.seed = seed}};
    if (plan->player.rule == RULE_FIXED)
        self->rung = self->usual_rung = workload_draw_rung(&plan->video, &self->random);
}

void adaptation_observe(adaptation *self, double seconds_per_bit)
{
    self->seconds_per_bit[self->sample_count++ % THROUGHPUT_SAMPLES] = seconds_per_bit;
    self->segments_on_rung++;
}

double adaptation_pause(adaptation *self, double buffer_seconds)
{
    double target = self->plan->player.buffer_seconds;
    /* FESTIVE's players ask at random moments, so that none keeps meeting the same rivals. */
    if (self->plan->player.rule == RULE_FESTIVE)
        target += (2 * random_share(&self->random) - 1) * self->plan->video.segment_seconds;
    return fmax(buffer_seconds - fmax(target, 0), 0);
}

static unsigned rung_by_rule(adaptation *self, double now, double buffer_seconds)
{
    switch (self->plan->player.rule) {
    case RULE_FESTIVE:
        return festive_choose(self, now);
    case RULE_BUFFER:
        return buffer_rule_choose(self, buffer_seconds);
    default:
        return workload_next_rung(&self->plan->video, self->rung, self->usual_rung, &self->random);
    }
}

void adaptation_choose(adaptation *self, double now, double buffer_seconds, unsigned highest)
{
    unsigned chosen = rung_by_rule(self, now, buffer_seconds);
    if (chosen > highest && self->plan->player.rule != RULE_FIXED)
        chosen = highest;
    if (chosen != self->rung) {
        self->switch_times[self->switch_count++ % REMEMBERED_SWITCHES] = now;
        self->segments_on_rung = 0;
        self->rung = chosen;
    }
}
