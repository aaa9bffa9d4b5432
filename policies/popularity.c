/* A set-associative table of tags and sums, in which a new key takes the place of its bucket's least viewed.
 *
 * The weights are fitted by expectation-maximisation, for views that come as a Poisson process. Each view of
 * a known key credits the terms in proportion to their parts of its rate. Now and then a weight becomes its
 * credit over its exposure, and both fade. */
#include "policies/popularity.h"

#include "policies/mix.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    WAYS = 8,
    FIRST_BUCKETS = 4096, /* 448 KiB */
    /* Sums must outlive eviction for a key to earn its way back. The table grows only as far as it fills. */
    MAX_SLOTS_PER_OBJECT = 2,
    GROWTH_DIVISOR = 3, /* doubling would leave up to half of the table spare */
    GROUP_BITS = 7,     /* of a tag, which hold its group plus 1 */
    SPEED_STEP = 4,
    /* The fastest sum decays by e in a sixteenth of the requests that would fill the cache, so the middle one
     * in as many as would. */
    FASTEST_DIVISOR = 16,
    MIN_OBJECTS = 256, /* an empty or tiny cache would otherwise forget a view before its repeat came */
    MIN_BATCHES = 2,   /* for the fastest sum to decay by e */
    BATCHES_BLENDED = 8,
    /* Ageing in steps this fine is as good as smooth, and spares most requests the work. */
    STEPS_PER_FASTEST = 32,
    MIN_STEP_REQUESTS = 4,
    MAX_STEP_REQUESTS = 64, /* well under the views of a fit, whose exposures must be up to date */
    /* The first request for an object ages the rest this many times less, so a scan erases little. */
    SCAN_DISCOUNT = 16,
    /* One request for an object is at first taken for no sign of a second. */
    FIRST_REQUEST_DISCOUNT = 64,
    VIEWS_PER_FIT = 250,
};

/* Until there is evidence, demand is taken to be nearly steady. */
static const double first_weights[POPULARITY_TERMS] = {0.01, 0.02, 0.07, 0.22, 0.67, 0.01};
/* The views for which they count in each fit, so that no weight reaches 0, from which it could not return. */
static const double prior_views = 0.1;
static const double kept_at_fit = 0.8;
/* Sound weights add up to about 1. A crowd that is reported all at once would make them soar. */
static const double max_weight = 16;
/* Keeps sums well inside a float. */
static const double max_unit = 0x1p64;

/* A sum is a float's exponent and the first 8 bits of its mantissa, which halves the table. */
typedef uint16_t packed_sum;
enum { DROPPED_BITS = 15 };

struct popularity_bucket {
    uint32_t tags[WAYS];
    packed_sum sums[WAYS][AGEING_SPEEDS];
};

static double unpack(packed_sum packed)
{
    uint32_t bits = (uint32_t)packed << DROPPED_BITS;
    float sum;
    memcpy(&sum, &bits, sizeof sum);
    return sum;
}

/* Rounds up or down at random, so that a view still adds to a sum of thousands. */
static packed_sum pack(popularity *self, double sum)
{
    float rounded = sum < 0x1p-100 ? 0 : sum > 0x1p120 ? 0x1p120F : (float)sum;
    uint32_t bits;
    memcpy(&bits, &rounded, sizeof bits);
    return (packed_sum)((bits + random_below(&self->random, 1U << DROPPED_BITS)) >> DROPPED_BITS);
}

static double first_weight(int group, int term)
{
    return first_weights[term] / (group == 2 * POPULAR_OBJECT ? FIRST_REQUEST_DISCOUNT : 1);
}

bool popularity_init(popularity *self)
{
    *self = (popularity){.buckets = calloc(FIRST_BUCKETS, sizeof(popularity_bucket)),
                         .bucket_count = FIRST_BUCKETS};
    for (int i = 0; i < AGEING_SPEEDS; i++)
        self->units[i] = 1;
    for (int i = 0; i < POPULARITY_GROUPS; i++)
        for (int j = 0; j < POPULARITY_TERMS; j++)
            self->groups[i].weights[j] = first_weight(i, j);
    return self->buckets != NULL;
}

void popularity_clear(popularity *self)
{
    free(self->buckets);
    self->buckets = NULL;
}

static uint32_t name_of(uint32_t tag)
{
    return tag & ~(uint32_t)GROUP_BITS;
}

static int group_of(uint32_t tag)
{
    return (int)(tag & GROUP_BITS) - 1;
}

/* The tag alone picks the bucket, so the table can grow without knowing the keys. */
static popularity_bucket *bucket_of(const popularity *self, uint32_t tag)
{
    return &self->buckets[((uint64_t)name_of(tag) * self->bucket_count) >> 32];
}

static int find(const popularity_bucket *bucket, uint32_t tag)
{
    for (int i = 0; i < WAYS; i++)
        if (name_of(bucket->tags[i]) == name_of(tag) && bucket->tags[i])
            return i;
    return -1;
}

static double term_of(const popularity_bucket *bucket, int way, int term)
{
    return term < AGEING_SPEEDS ? unpack(bucket->sums[way][term]) : 1;
}

/* Adds a key to its group's totals, or takes it out. */
static void tally(popularity *self, const popularity_bucket *bucket, int way, int sign)
{
    double *totals = self->groups[group_of(bucket->tags[way])].totals;
    for (int i = 0; i < POPULARITY_TERMS; i++) {
        double total = totals[i] + sign * term_of(bucket, way, i);
        totals[i] = total > 0 ? total : 0;
    }
}

static int vacate(popularity *self, popularity_bucket *bucket)
{
    int weakest = 0;
    for (int i = 0; i < WAYS; i++) {
        if (!bucket->tags[i])
            return i;
        if (bucket->sums[i][SLOWEST] < bucket->sums[weakest][SLOWEST])
            weakest = i;
    }
    tally(self, bucket, weakest, -1);
    return weakest;
}

/* Without memory the old table stays, and merely forgets sooner. */
void popularity_reserve(popularity *self, uint32_t slots)
{
    popularity_bucket *old = self->buckets;
    uint32_t old_count = self->bucket_count;
    popularity_bucket *grown = slots / WAYS > old_count ? calloc(slots / WAYS, sizeof *grown) : NULL;
    if (!grown)
        return;
    self->buckets = grown;
    self->bucket_count = slots / WAYS;
    for (const popularity_bucket *from = old; from < old + old_count; from++) {
        for (int i = 0; i < WAYS && from->tags[i]; i++) {
            popularity_bucket *to = bucket_of(self, from->tags[i]);
            int way = vacate(self, to);
            to->tags[way] = from->tags[i];
            memcpy(to->sums[way], from->sums[i], sizeof from->sums[i]);
        }
    }
    free(old);
}

static void grow_if_full(popularity *self, uint32_t objects)
{
    double keys = 0;
    for (int i = 0; i < POPULARITY_GROUPS; i++)
        keys += self->groups[i].totals[AGEING_SPEEDS];
    uint32_t slots = popularity_slots(self);
    if (keys > slots * 0.75 && slots / MAX_SLOTS_PER_OBJECT < objects && slots < UINT32_MAX / 2)
        popularity_reserve(self, slots + slots / GROWTH_DIVISOR);
}

/* By a power of two, which rounds nothing. */
static void rescale(popularity *self, int speed)
{
    const packed_sum step = (packed_sum)(ilogb(max_unit) << (23 - DROPPED_BITS)), least = step + step / 4;
    self->units[speed] /= max_unit;
    self->requests[speed] /= max_unit;
    for (int i = 0; i < POPULARITY_GROUPS; i++)
        self->groups[i].totals[speed] /= max_unit;
    for (popularity_bucket *each = self->buckets; each < self->buckets + self->bucket_count; each++)
        for (int i = 0; i < WAYS; i++)
            each->sums[i][speed] = each->sums[i][speed] > least ? each->sums[i][speed] - step : 0;
}

static void update_scales(popularity *self)
{
    for (int i = 0; i < AGEING_SPEEDS; i++)
        self->scales[i] = self->requests[i] > 0 ? 1 / self->requests[i] : 0;
    self->scales[AGEING_SPEEDS] = self->scales[SLOWEST] * self->units[SLOWEST];
}

static bool is_step_due(const popularity *self, double fastest)
{
    double counted = self->scales[AGEING_SPEEDS] > 0 ? 1 / self->scales[AGEING_SPEEDS] : 0;
    double step = (counted < fastest ? counted : fastest) / STEPS_PER_FASTEST;
    return self->uncounted >= MAX_STEP_REQUESTS ||
           (self->uncounted >= step && (self->uncounted >= MIN_STEP_REQUESTS || counted < fastest));
}

void popularity_note_batch(popularity *self, uint32_t requests)
{
    self->batch += (requests - self->batch) / BATCHES_BLENDED;
}

double popularity_age(popularity *self, uint32_t requests, bool is_first, uint32_t objects)
{
    double time_constant = (objects > MIN_OBJECTS ? objects : MIN_OBJECTS) / (double)FASTEST_DIVISOR,
           growth = 0;
    if (time_constant < self->batch * MIN_BATCHES)
        time_constant = self->batch * MIN_BATCHES;
    self->unaged += is_first ? requests / (double)SCAN_DISCOUNT : requests;
    self->uncounted += requests;
    if (!is_step_due(self, time_constant))
        return 0;
    double passed = self->uncounted, time = self->unaged;
    self->uncounted = self->unaged = 0;
    for (int i = 0; i < AGEING_SPEEDS; i++) {
        growth = time / time_constant;
        self->units[i] *= 1 + growth;
        self->requests[i] += passed * self->units[i];
        if (self->units[i] > max_unit)
            rescale(self, i);
        time_constant *= SPEED_STEP;
    }
    update_scales(self);
    for (popularity_group *group = self->groups; group < self->groups + POPULARITY_GROUPS; group++)
        for (int i = 0; i < POPULARITY_TERMS; i++)
            group->exposures[i] += passed * group->totals[i] * self->scales[i];
    grow_if_full(self, objects);
    return growth;
}

static double rate_of(const popularity *self, const popularity_bucket *bucket, int way,
                      double parts[POPULARITY_TERMS])
{
    const double *weights = self->groups[group_of(bucket->tags[way])].weights;
    double rate = 0;
    for (int i = 0; i < POPULARITY_TERMS; i++)
        rate += parts[i] = weights[i] * self->scales[i] * term_of(bucket, way, i);
    return rate;
}

static void credit(popularity *self, const popularity_bucket *bucket, int way, double views)
{
    double parts[POPULARITY_TERMS], rate = rate_of(self, bucket, way, parts);
    double *credits = self->groups[group_of(bucket->tags[way])].credits;
    for (int i = 0; rate > 0 && i < POPULARITY_TERMS; i++)
        credits[i] += parts[i] * (views / rate);
}

static void fit(popularity *self, int which)
{
    popularity_group *group = &self->groups[which];
    for (int i = 0; i < POPULARITY_TERMS; i++) {
        double exposure = group->exposures[i] + prior_views / first_weight(which, i);
        group->weights[i] = fmin((group->credits[i] + prior_views) / exposure, max_weight);
        group->credits[i] *= kept_at_fit;
        group->exposures[i] *= kept_at_fit;
    }
}

void popularity_note(popularity *self, uint64_t key, popular_kind kind, double views, double earlier)
{
    uint32_t name = name_of((uint32_t)(key >> 32));
    popularity_bucket *bucket = bucket_of(self, name);
    int way = find(bucket, name), once = 2 * (int)kind;
    bool is_known = way >= 0, is_repeat = earlier + views > 1.5;
    if (is_known) {
        credit(self, bucket, way, views);
        tally(self, bucket, way, -1);
        is_repeat |= views > 0.5 || group_of(bucket->tags[way]) != once;
    } else {
        way = vacate(self, bucket);
    }
    bucket->tags[way] = name | (uint32_t)(1 + once + is_repeat);
    for (int i = 0; i < AGEING_SPEEDS; i++) {
        double before = is_known ? unpack(bucket->sums[way][i])
                                 : earlier * self->scales[AGEING_SPEEDS] * self->requests[i];
        bucket->sums[way][i] = pack(self, before + views * self->units[i]);
    }
    tally(self, bucket, way, 1);
    if ((self->unfitted[kind] += views) >= VIEWS_PER_FIT) {
        self->unfitted[kind] = 0;
        fit(self, once);
        fit(self, once + 1);
    }
}

popularity_estimate popularity_of(const popularity *self, uint64_t key)
{
    const popularity_bucket *bucket = bucket_of(self, (uint32_t)(key >> 32));
    int way = find(bucket, (uint32_t)(key >> 32));
    if (way < 0)
        return (popularity_estimate){0};
    double parts[POPULARITY_TERMS];
    return (popularity_estimate){rate_of(self, bucket, way, parts),
                                 term_of(bucket, way, SLOWEST) / self->units[SLOWEST]};
}

uint32_t popularity_slots(const popularity *self)
{
    return self->bucket_count * WAYS;
}

uint32_t popularity_at(const popularity *self, uint32_t slot, double sums[AGEING_SPEEDS])
{
    const popularity_bucket *bucket = &self->buckets[slot / WAYS];
    for (int i = 0; i < AGEING_SPEEDS; i++)
        sums[i] = term_of(bucket, (int)(slot % WAYS), i) / self->units[i];
    return bucket->tags[slot % WAYS];
}

bool popularity_put(popularity *self, uint32_t tag, const double sums[AGEING_SPEEDS])
{
    if (group_of(tag) < 0 || group_of(tag) >= POPULARITY_GROUPS)
        return false;
    popularity_bucket *bucket = bucket_of(self, tag);
    if (find(bucket, tag) >= 0)
        return true;
    int way = vacate(self, bucket);
    bucket->tags[way] = tag;
    for (int i = 0; i < AGEING_SPEEDS; i++)
        bucket->sums[way][i] = pack(self, sums[i] * self->units[i]);
    tally(self, bucket, way, 1);
    return true;
}

void popularity_resume(popularity *self, const double requests[AGEING_SPEEDS])
{
    for (int i = 0; i < AGEING_SPEEDS; i++)
        self->requests[i] = (requests[i] > 1 ? requests[i] : 1) * self->units[i];
    update_scales(self);
}
