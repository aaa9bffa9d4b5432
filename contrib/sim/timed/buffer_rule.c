/* BBA-0 (Huang et al., "A Buffer-Based Approach to Rate Adaptation"). The buffer's level maps to a bitrate,
 * and the player moves once that has passed a neighbouring rung. */
#include "contrib/sim/timed/adaptation.h"

/* The paper's 90 s and 216 s, of a buffer of 240 s. */
static const double reservoir_share = 0.375, full_share = 0.9;

unsigned buffer_rule_choose(const adaptation *self, double buffer_seconds)
{
    const rung *rungs = self->plan->video.ladder;
    unsigned top = self->plan->video.rung_count - 1, chosen = self->rung;
    double level = (buffer_seconds / self->plan->player.buffer_seconds - reservoir_share) /
                   (full_share - reservoir_share);
    if (level <= 0 || level >= 1)
        return level <= 0 ? 0 : top;
    double mapped = (double)rungs[0].bandwidth + level * (double)(rungs[top].bandwidth - rungs[0].bandwidth);
    while (chosen < top && (double)rungs[chosen + 1].bandwidth <= mapped)
        chosen++;
    while (chosen > 0 && (double)rungs[chosen - 1].bandwidth >= mapped)
        chosen--;
    return chosen;
}
