#include "policies/quotas.h"

/* Each byte settled on borrowed room wins this fraction of a byte for good, so an unused claim lapses. */
enum { LAPSE_DIVISOR = 8 };

static uint64_t smaller(uint64_t first, uint64_t second)
{
    return first < second ? first : second;
}

static uint64_t idle(const quotas *self, const held_set *held, int partition)
{
    return self->bytes[partition] - smaller(self->bytes[partition], held->partitions[partition].pool_bytes);
}

static uint64_t borrowed(const quotas *self, const held_set *held, int partition)
{
    uint64_t used = held->partitions[partition].pool_bytes;
    return used - smaller(used, self->bytes[partition]);
}

static int partition_with_most(uint64_t (*measure)(const quotas *, const held_set *, int), const quotas *self,
                               const held_set *held)
{
    int found = -1;
    uint64_t most = 0;
    for (int i = 0; i < PARTITION_COUNT; i++) {
        uint64_t amount = measure(self, held, i);
        if (amount > most) {
            most = amount;
            found = i;
        }
    }
    return found;
}

bool quotas_cover(const quotas *self, const held_set *held, uint8_t partition, uint64_t size)
{
    return idle(self, held, partition) >= size;
}

int quotas_borrower(const quotas *self, const held_set *held)
{
    return partition_with_most(borrowed, self, held);
}

void quotas_concede(quotas *self, const held_set *held, uint8_t loser, uint8_t winner, uint64_t size)
{
    uint64_t moved = smaller(size, idle(self, held, loser));
    self->bytes[loser] -= moved;
    self->bytes[winner] += moved;
}

void quotas_settle(quotas *self, const held_set *held, uint8_t partition, uint64_t size)
{
    uint64_t granted = smaller(borrowed(self, held, partition), self->unassigned);
    self->unassigned -= granted;
    self->bytes[partition] += granted;

    uint64_t lapsed = smaller(borrowed(self, held, partition), size / LAPSE_DIVISOR + 1);
    int lender = lapsed ? partition_with_most(idle, self, held) : -1;
    if (lender >= 0)
        quotas_concede(self, held, (uint8_t)lender, partition, lapsed);
}
