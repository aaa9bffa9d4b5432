/* Sets a child's quota targets. Each request adds to a histogram of bytes by partition and by level of
 * request share, whether or not the object is resident. A plan then takes two passes over it:
 *
 * 1. push and pop: the most requested bytes that fit the whole path. Frequency alone decides, which spares
 *    the origin most;
 * 2. nominate: of those, the bytes of highest demand x bitrate that fit this node, so that high bitrates
 *    are nearest the viewer. Their split by partition is the target.
 *
 * On the levels' log scale, multiplying by the bitrate is a shift of a partition's row: its penalty. */
#include "policies/ripple/finder.h"

#include <math.h>
#include <string.h>

enum {
    /* The objects of a level differ in demand by under a fifth, and the levels reach a share of 2^-32. */
    LEVELS_PER_OCTAVE = 4,
    /* Each plan moves the quotas a step, so this ties their pace to the traffic and not to the replies. */
    REQUESTS_PER_PLAN = 32,
    /* The histogram halves in this many requests for each object on the path. A cell pools many objects, so
     * it needs less history than one object's count does. */
    HALF_LIFE_PER_OBJECT = 2,
    MIN_HALF_LIFE = 2048, /* so that a tiny cache still plans from many requests */
    AGEING_BATCH = 1024,  /* requests between passes, which comes to about two cells for each */
    SIZES_BLENDED = 16,   /* fills in a partition's moving mean of size */
    /* The video bands are at most an octave apart. */
    MAX_PENALTY = (PARTITION_COUNT - PARTITION_VIDEO) * LEVELS_PER_OCTAVE,
};

/* A cell below this is cut to 0 before it becomes denormal, which is slow. */
static const double min_cell = 1e-6;

typedef double stacks[PARTITION_COUNT][FINDER_LEVELS];

void finder_age(finder *self, uint32_t requests, uint32_t path_objects)
{
    self->requests += requests;
    self->unplanned += requests;
    self->unaged += requests;
    if (self->unaged < AGEING_BATCH)
        return;
    double kept = exp2(-self->unaged / fmax((double)path_objects * HALF_LIFE_PER_OBJECT, MIN_HALF_LIFE));
    self->unaged = 0;
    self->requests *= kept;
    self->seconds *= kept;
    for (int i = 0; i < PARTITION_COUNT; i++)
        for (int j = 0; j < FINDER_LEVELS; j++)
            self->ranking[i][j] = self->ranking[i][j] > min_cell ? self->ranking[i][j] * kept : 0;
}

/* An object comes by as often as its share, so weighing each request by 1 / share counts its bytes once. */
void finder_rank(finder *self, uint8_t partition, uint64_t size, double share)
{
    double level = share > 0 ? fmax(0, -log2(share) * LEVELS_PER_OCTAVE) : FINDER_LEVELS;
    if (level < FINDER_LEVELS)
        self->ranking[partition][(int)level] += (size ? (double)size : self->usual_sizes[partition]) / share;
}

void finder_note_size(finder *self, uint8_t partition, uint64_t size)
{
    double *usual = &self->usual_sizes[partition];
    *usual += ((double)size - *usual) / (*usual > 0 ? SIZES_BLENDED : 1);
}

void finder_note_time(finder *self, int64_t now_ms)
{
    if (self->timed && now_ms > self->last_ms)
        self->seconds += ((double)now_ms - (double)self->last_ms) / 1000;
    self->last_ms = now_ms;
    self->timed = true;
}

double finder_request_rate(const finder *self)
{
    return self->seconds > 0 ? self->requests / self->seconds : 0;
}

/* Push and pop. Popping the least requested top whenever the stacks overflow leaves the most requested bytes
 * that fit, so they are pushed in that order. Returns the share of requests at which the path filled, or 0.
 */
static double push_and_pop(const finder *self, double path_capacity, stacks chosen)
{
    memset(chosen, 0, sizeof(stacks));
    for (int level = 0; level < FINDER_LEVELS; level++) {
        double bytes = 0;
        for (int i = 0; i < PARTITION_COUNT; i++)
            bytes += self->ranking[i][level] / self->requests;
        double fits = bytes > path_capacity ? path_capacity / bytes : 1;
        for (int i = 0; i < PARTITION_COUNT; i++)
            chosen[i][level] = fits * self->ranking[i][level] / self->requests;
        if (fits < 1)
            return exp2(-(level + fits) / LEVELS_PER_OCTAVE);
        path_capacity -= bytes;
    }
    return 0;
}

/* The levels by which a partition's utility trails its demand. What every viewer waits on, or is not known to
 * be video, ranks with the highest bitrate in use. */
static int bitrate_penalty(int partition, int highest)
{
    if (partition < PARTITION_VIDEO || partition >= highest)
        return 0;
    /* The lowest band starts at 0, so it counts as an octave below the next. */
    double floor = fmax(partition_floor((uint8_t)partition), partition_floor(PARTITION_VIDEO + 1) / 2.0);
    return (int)lround(log2(partition_floor((uint8_t)highest) / floor) * LEVELS_PER_OCTAVE);
}

/* Nominates the chosen bytes of highest utility for this node. The rest are left to the tiers above. */
static void nominate(stacks chosen, const quotas *current, double room, double targets[PARTITION_COUNT])
{
    int highest = PARTITION_VIDEO;
    for (int i = PARTITION_VIDEO; i < PARTITION_COUNT; i++)
        for (int level = 0; level < FINDER_LEVELS; level++)
            if (chosen[i][level] >= 1)
                highest = i;
    int penalties[PARTITION_COUNT];
    for (int i = 0; i < PARTITION_COUNT; i++) {
        penalties[i] = bitrate_penalty(i, highest);
        targets[i] = 0;
        if (current->pinned[i] > 0)
            room -= (double)current->bytes[i];
    }
    for (int utility = 0; utility < FINDER_LEVELS + MAX_PENALTY && room > 0; utility++) {
        double offered[PARTITION_COUNT];
        double bytes = 0;
        for (int i = 0; i < PARTITION_COUNT; i++) {
            int level = utility - penalties[i];
            offered[i] =
                current->pinned[i] == 0 && level >= 0 && level < FINDER_LEVELS ? chosen[i][level] : 0;
            bytes += offered[i];
        }
        for (int i = 0; i < PARTITION_COUNT; i++)
            targets[i] += bytes > room ? offered[i] * room / bytes : offered[i];
        room -= bytes;
    }
}

bool finder_plan(finder *self, const quotas *current, double room, double volume,
                 double targets[PARTITION_COUNT])
{
    if (self->unplanned < REQUESTS_PER_PLAN)
        return false;
    self->unplanned = 0;
    stacks chosen;
    self->cutoff = push_and_pop(self, room + volume, chosen);
    nominate(chosen, current, room, targets);
    return true;
}
