/* Seeded random draws for workloads. */
#pragma once

#include <stddef.h>
#include <stdint.h>

typedef struct {
    unsigned generator; /* GENERATOR_SHA256 is slow, but gives the sequence of contrib/bench */
    uint64_t seed, drawn;
} random_source;

/* From 0 up to 1. */
double random_share(random_source *self);
/* An index, as likely as its weight, given the running sums of the weights. */
size_t random_pick(random_source *self, const double *sums, size_t count);
