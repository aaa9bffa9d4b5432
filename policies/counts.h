/* Aged request counts by object, in memory proportional to the cache. They outlive eviction.
 *
 * Nothing is decayed in place. Each request weighs a little more than the one before, and a sum is read
 * relative to the current weight (Cormode, Shkapenyuk, Srivastava and Xu, "Forward Decay"). */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef struct count_bucket count_bucket;

typedef struct {
    count_bucket *buckets;
    uint32_t bucket_count, used_slots;
    double weight; /* of a request made now */
} counts;

/* False when memory ran out. */
bool counts_init(counts *self);
void counts_clear(counts *self);

/* Notes a request to a cache that holds `resident_objects`, which sets the half-life and the table's size.
 * Returns 0, or a factor by which the weight and every sum were then multiplied, for those who keep sums of
 * their own in the same unit. */
double counts_add(counts *self, uint64_t id, uint32_t resident_objects);
/* The same for a request that stands for `times` of them. */
double counts_add_many(counts *self, uint64_t id, uint32_t times, uint32_t resident_objects);

/* These two are for an owner that sets the pace itself. The weight rises by the share `growth`, and the
 * result is as above. */
double counts_age(counts *self, double growth);
/* The table grows only as far as it fills. */
void counts_note(counts *self, uint64_t id, uint32_t times, uint32_t resident_objects);

/* Aged requests; 0 for an object that was never seen or has been forgotten. */
double counts_of(const counts *self, uint64_t id);

/* What a count is worth when nothing else speaks for the object. One request is no sign of a second, so it
 * is little more than a tie-break. */
double counts_discount_first(double count);

/* For saving and restoring. A tag stands for an id; an empty slot has a count of 0. */
uint32_t counts_slots(const counts *self);
double counts_at(const counts *self, uint32_t slot, uint32_t *tag);
void counts_reserve(counts *self, uint32_t slots);
void counts_put(counts *self, uint32_t tag, double count);
