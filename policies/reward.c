#include "policies/reward.h"

enum { MAX_RUNGS = 64 };

int msb_of_delays(size_t rungs, const double *delays_s, double duration_s)
{
    int rung = (int)rungs - 1;
    while (rung >= 0 && !(delays_s[rung] <= duration_s))
        rung--;
    return rung;
}

int msb_of_rate(ladder rungs, double rate)
{
    double delays_s[MAX_RUNGS];
    size_t count = rungs.count < MAX_RUNGS ? rungs.count : MAX_RUNGS;
    for (size_t i = 0; i < count; i++)
        delays_s[i] = rungs.bitrates[i] / rate;
    return msb_of_delays(count, delays_s, 1);
}

static double weight(ladder rungs, int rung)
{
    return rungs.bitrates[0] ? (double)rungs.bitrates[rung] / rungs.bitrates[0] : 1;
}

double reward_of_hit(ladder rungs, int rung, int msb, double eta)
{
    if (rung >= msb)
        return weight(rungs, msb == NO_RUNG ? 0 : msb);
    double beta = 1 / (eta + rung + 1);
    return beta * weight(rungs, rung + 1) + (1 - beta) * weight(rungs, rung);
}

int ladder_rung_of(ladder rungs, uint32_t bitrate)
{
    int rung = 0;
    while ((size_t)rung + 1 < rungs.count && rungs.bitrates[rung + 1] <= bitrate)
        rung++;
    return rung;
}
