#include "contrib/sim/random.h"

#include "contrib/sim/scenario.h"
#include "policies/mix.h"

#include <inttypes.h>
#include <sodium.h>
#include <stdio.h>

static uint64_t hashed_bits(uint64_t seed, uint64_t counter)
{
    char message[48];
    int length = snprintf(message, sizeof message, "%" PRIu64 ":%" PRIu64, seed, counter);
    unsigned char digest[crypto_hash_sha256_BYTES];
    crypto_hash_sha256(digest, (const unsigned char *)message, (size_t)length);
    uint64_t bits = 0;
    for (size_t i = 0; i < sizeof bits; i++)
        bits = bits << 8 | digest[i];
    return bits;
}

double random_share(random_source *self)
{
    uint64_t counter = self->drawn++;
    uint64_t bits = self->generator == GENERATOR_SHA256 ? hashed_bits(self->seed, counter)
                                                        : mix_pair(mix_bits(self->seed), counter);
    return (double)(bits >> 16) * 0x1p-48;
}

size_t random_pick(random_source *self, const double *sums, size_t count)
{
    double point = random_share(self) * sums[count - 1];
    size_t low = 0;
    size_t high = count - 1;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (point < sums[middle])
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}
