/* Quotas start at zero, and unassigned room is granted as objects settle. After that they move in one of
 * two ways. With no parent they follow demand: a partition that displaces another's object takes that much
 * of its quota, and a quota left idle lapses to its borrowers. Under a parent they step toward
 * RippleFinder's targets.
 *
 * A pinned quota is a fixed share of the capacity, and does neither. The other quotas and `unassigned`
 * always add up to `open_room`. Nothing here evicts: admission.c reads the quotas when it chooses a
 * victim. */
#include "policies/ripple/quotas.h"

#include <assert.h>
#include <math.h>

/* Each byte settled on borrowed room wins this fraction of a byte for good, so an unused claim lapses. Faster
 * would take its room from a partition that is only refilling, as after a purge. */
enum { LAPSE_DIVISOR = 8 };
/* One step toward a target moves a quota by at most this fraction of the room. Targets are estimates, and a
 * quota that jumped with each would evict objects only to fetch them again. */
enum { STEP_DIVISOR = 32 };

static uint64_t smaller(uint64_t first, uint64_t second)
{
    return first < second ? first : second;
}

/* Safe for any double, which a plain conversion is not. */
static uint64_t at_most(double bytes, uint64_t limit)
{
    if (!(bytes > 0))
        return 0;
    return bytes < (double)limit ? smaller((uint64_t)bytes, limit) : limit;
}

void quotas_init(quotas *self, const policy_setup *setup)
{
    *self = (quotas){0};
    quotas_pin(self, setup->pinned_quotas, setup->capacity);
}

void quotas_pin(quotas *self, const double shares[PARTITION_COUNT], uint64_t capacity)
{
    double total = 0;
    self->open_room = self->unassigned;
    for (int i = 0; i < PARTITION_COUNT; i++) {
        self->pinned[i] = shares[i] > 0 ? fmin(shares[i], 1) : 0;
        total += self->pinned[i];
        self->open_room += shares[i] > 0 ? 0 : self->bytes[i];
    }
    for (int i = 0; i < PARTITION_COUNT; i++)
        self->pinned[i] /= fmax(total, 1);
    self->any_pinned = total > 0;
    quotas_resize(self, capacity);
}

void quotas_resize(quotas *self, uint64_t capacity)
{
    uint64_t left = capacity;
    for (int i = 0; i < PARTITION_COUNT; i++)
        if (self->pinned[i] > 0) {
            self->bytes[i] = at_most(self->pinned[i] * (double)capacity, left);
            left -= self->bytes[i];
        }
    double scale = self->open_room ? (double)left / (double)self->open_room : 0;
    self->open_room = left;
    for (int i = 0; i < PARTITION_COUNT; i++)
        if (self->pinned[i] == 0) {
            self->bytes[i] = at_most(round((double)self->bytes[i] * scale), left);
            left -= self->bytes[i];
        }
    self->unassigned = left;
}

void quotas_steer(quotas *self, const double targets[PARTITION_COUNT])
{
    assert(self->unassigned <= self->open_room);
    uint64_t step = self->open_room / STEP_DIVISOR + 1;
    for (int i = 0; i < PARTITION_COUNT; i++)
        if (self->pinned[i] == 0) {
            uint64_t given = at_most((double)self->bytes[i] - targets[i], smaller(step, self->bytes[i]));
            self->bytes[i] -= given;
            self->unassigned += given;
        }
    for (int i = 0; i < PARTITION_COUNT; i++)
        if (self->pinned[i] == 0) {
            uint64_t taken = at_most(targets[i] - (double)self->bytes[i], smaller(step, self->unassigned));
            self->bytes[i] += taken;
            self->unassigned -= taken;
        }
}

static uint64_t idle(const quotas *self, const resident_set *resident, int partition)
{
    return self->bytes[partition] -
           smaller(self->bytes[partition], resident->partitions[partition].pool_bytes);
}

static uint64_t borrowed(const quotas *self, const resident_set *resident, int partition)
{
    uint64_t used = resident->partitions[partition].pool_bytes;
    return used - smaller(used, self->bytes[partition]);
}

static int partition_with_most(uint64_t (*measure)(const quotas *, const resident_set *, int),
                               const quotas *self, const resident_set *resident)
{
    int found = -1;
    uint64_t most = 0;
    for (int i = 0; i < PARTITION_COUNT; i++) {
        uint64_t amount = measure(self, resident, i);
        if (amount > most) {
            most = amount;
            found = i;
        }
    }
    return found;
}

bool quotas_cover(const quotas *self, const resident_set *resident, uint8_t partition, uint64_t size)
{
    return idle(self, resident, partition) >= size;
}

int quotas_borrower(const quotas *self, const resident_set *resident)
{
    return partition_with_most(borrowed, self, resident);
}

void quotas_concede(quotas *self, const resident_set *resident, uint8_t loser, uint8_t winner, uint64_t size)
{
    if (self->pinned[loser] > 0 || self->pinned[winner] > 0)
        return;
    uint64_t moved = smaller(size, idle(self, resident, loser));
    self->bytes[loser] -= moved;
    self->bytes[winner] += moved;
}

void quotas_settle(quotas *self, const resident_set *resident, uint8_t partition, uint64_t size)
{
    if (self->pinned[partition] > 0)
        return;
    uint64_t granted = smaller(borrowed(self, resident, partition), self->unassigned);
    self->unassigned -= granted;
    self->bytes[partition] += granted;

    uint64_t lapsed = smaller(borrowed(self, resident, partition), size / LAPSE_DIVISOR + 1);
    int lender = lapsed ? partition_with_most(idle, self, resident) : -1;
    if (lender >= 0)
        quotas_concede(self, resident, (uint8_t)lender, partition, lapsed);
}
