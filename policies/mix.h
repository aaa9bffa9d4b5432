/* Bit mixing, for table keys and for seeded random choices. */
#pragma once

#include <stdint.h>

/* The SplitMix64 finaliser (Steele, Lea and Flood, "Fast Splittable Pseudorandom Number Generators"). */
static inline uint64_t mix_bits(uint64_t value)
{
    value = (value ^ (value >> 30)) * 0xbf58476d1ce4e5b9U;
    value = (value ^ (value >> 27)) * 0x94d049bb133111ebU;
    return value ^ (value >> 31);
}

static inline uint64_t mix_pair(uint64_t first, uint64_t second)
{
    return mix_bits(first + (second + 1) * 0x9e3779b97f4a7c15U);
}

/* The next number of the sequence at `state`, from 0 to `bound` - 1. */
static inline uint32_t random_below(uint64_t *state, uint32_t bound)
{
    *state += 0x9e3779b97f4a7c15U;
    return (uint32_t)(((mix_bits(*state) >> 32) * bound) >> 32);
}
