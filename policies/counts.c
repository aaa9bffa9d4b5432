/* A set-associative table of 32-bit tags and sums. A new object takes the place of its bucket's smallest
 * sum, so what is forgotten is what mattered least. Each request raises the weight by ln 2 / half-life,
 * which ages every sum at once; before the weight outgrows a float, one pass scales it and the sums back
 * down.
 *
 * The half-life is counted in requests and grows with the cache, so ageing does not depend on the clock. */
#include "policies/counts.h"

#include <math.h>
#include <stdlib.h>

enum {
    WAYS = 8,             /* a bucket is 64 bytes, the size of a cache line */
    FIRST_BUCKETS = 4096, /* 256 KiB */
    /* Counts must outlive eviction for an object to earn its way back, so most slots are for absent ones. */
    SLOTS_PER_OBJECT = 3,
    /* The table grows by this fraction at a time: doubling would leave up to half of it spare. */
    GROWTH_DIVISOR = 3,
    /* Counts halve in this many repeat requests for each resident object. Longer ranks steady demand more
     * exactly, and is slower to follow a change. */
    HALF_LIFE_PER_OBJECT = 8,
    /* An empty or tiny cache would otherwise forget a request before its repeat came. */
    MIN_HALF_LIFE = 2048,
    /* A request for something not seen lately ages the rest this many times less, so a scan erases little. */
    FIRST_REQUEST_DISCOUNT = 16,
    /* Puts an object that was asked for once above one that never was, and far below one asked for twice. */
    FIRST_REQUEST_DIVISOR = 64,
};

/* Keeps sums well inside a float. Reached once in 32 half-lives. */
static const double max_weight = 0x1p32;

struct count_bucket {
    uint32_t tags[WAYS];
    float sums[WAYS];
};

bool counts_init(counts *self)
{
    *self = (counts){calloc(FIRST_BUCKETS, sizeof(count_bucket)), FIRST_BUCKETS, 0, 1};
    return self->buckets != NULL;
}

void counts_clear(counts *self)
{
    free(self->buckets);
    self->buckets = NULL;
}

static uint32_t tag_of(uint64_t id)
{
    return (uint32_t)(id >> 32);
}

/* The tag alone picks the bucket, so the table can grow without knowing the ids. */
static count_bucket *bucket_of(const counts *self, uint32_t tag)
{
    return &self->buckets[((uint64_t)tag * self->bucket_count) >> 32];
}

/* The tag's sum. A new tag takes the place of the bucket's smallest. */
static float *claim(counts *self, uint32_t tag)
{
    count_bucket *bucket = bucket_of(self, tag);
    for (int i = 0; i < WAYS; i++)
        if (bucket->tags[i] == tag)
            return &bucket->sums[i];
    int smallest = 0;
    for (int i = 1; i < WAYS; i++)
        if (bucket->sums[i] < bucket->sums[smallest])
            smallest = i;
    self->used_slots += bucket->sums[smallest] == 0;
    bucket->tags[smallest] = tag;
    bucket->sums[smallest] = 0;
    return &bucket->sums[smallest];
}

/* Without memory the old table stays, and merely forgets sooner. */
static void grow(counts *self, uint32_t bucket_count)
{
    counts grown = {.bucket_count = bucket_count, .weight = self->weight};
    grown.buckets = calloc(grown.bucket_count, sizeof(count_bucket));
    if (!grown.buckets)
        return;
    for (uint32_t i = 0; i < self->bucket_count; i++)
        for (int j = 0; j < WAYS; j++)
            if (self->buckets[i].sums[j] > 0)
                *claim(&grown, self->buckets[i].tags[j]) = self->buckets[i].sums[j];
    free(self->buckets);
    *self = grown;
}

static void rescale(counts *self, double factor)
{
    self->weight *= factor;
    for (uint32_t i = 0; i < self->bucket_count; i++)
        for (int j = 0; j < WAYS; j++)
            self->buckets[i].sums[j] *= (float)factor;
}

static double rescale_if_due(counts *self)
{
    if (self->weight <= max_weight)
        return 0;
    rescale(self, 1 / max_weight);
    return 1 / max_weight;
}

static void grow_to_fit(counts *self, uint32_t resident_objects)
{
    if ((uint64_t)resident_objects * SLOTS_PER_OBJECT > counts_slots(self))
        grow(self, self->bucket_count + self->bucket_count / GROWTH_DIVISOR);
}

double counts_age(counts *self, double growth)
{
    self->weight *= 1 + growth;
    return rescale_if_due(self);
}

void counts_note(counts *self, uint64_t id, uint32_t times, uint32_t resident_objects)
{
    if (self->used_slots > counts_slots(self) / 4 * 3)
        grow_to_fit(self, resident_objects);
    *claim(self, tag_of(id)) += (float)(times * self->weight);
}

double counts_add(counts *self, uint64_t id, uint32_t resident_objects)
{
    return counts_add_many(self, id, 1, resident_objects);
}

double counts_add_many(counts *self, uint64_t id, uint32_t times, uint32_t resident_objects)
{
    grow_to_fit(self, resident_objects);
    float *sum = claim(self, tag_of(id));
    double half_life = (double)resident_objects * HALF_LIFE_PER_OBJECT;
    if (half_life < MIN_HALF_LIFE)
        half_life = MIN_HALF_LIFE;
    bool repeat = *sum > self->weight / 2; /* as much as one request within the last half-life */
    double growth = times * M_LN2 / (repeat ? half_life : half_life * FIRST_REQUEST_DISCOUNT);
    self->weight *= 1 + growth;
    *sum += (float)(times * self->weight);
    return rescale_if_due(self);
}

double counts_of(const counts *self, uint64_t id)
{
    const count_bucket *bucket = bucket_of(self, tag_of(id));
    for (int i = 0; i < WAYS; i++)
        if (bucket->tags[i] == tag_of(id))
            return bucket->sums[i] / self->weight;
    return 0;
}

double counts_discount_first(double count)
{
    return (count > 1 ? count - 1 : 0) + count / FIRST_REQUEST_DIVISOR;
}

uint32_t counts_slots(const counts *self)
{
    return self->bucket_count * WAYS;
}

double counts_at(const counts *self, uint32_t slot, uint32_t *tag)
{
    const count_bucket *bucket = &self->buckets[slot / WAYS];
    *tag = bucket->tags[slot % WAYS];
    return bucket->sums[slot % WAYS] / self->weight;
}

void counts_reserve(counts *self, uint32_t slots)
{
    if (slots / WAYS > self->bucket_count)
        grow(self, slots / WAYS);
}

void counts_put(counts *self, uint32_t tag, double count)
{
    *claim(self, tag) = (float)(count * self->weight);
}
