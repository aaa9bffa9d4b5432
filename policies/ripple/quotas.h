/* How a node's room is shared among the partitions. A quota is a claim, not a fence: room that its owner
 * leaves idle is lent. Quotas move in small steps, and never add up to more than the capacity.
 */
#pragma once

#include "policies/resident.h"

typedef struct {
    uint64_t bytes[PARTITION_COUNT];
    uint64_t unassigned;
    uint64_t open_room;             /* the capacity that is not pinned */
    double pinned[PARTITION_COUNT]; /* shares of the capacity; 0 where the quota may move */
    bool any_pinned;
} quotas;

/* Pinned shares that add up to more than 1 are scaled down. */
void quotas_init(quotas *self, const policy_setup *setup);
/* Replaces the pins. A quota that is no longer pinned starts from what it was. */
void quotas_pin(quotas *self, const double shares[PARTITION_COUNT], uint64_t capacity);
/* Scales every quota to a new capacity. */
void quotas_resize(quotas *self, uint64_t capacity);
/* Moves the quotas that are not pinned one step toward `targets`. */
void quotas_steer(quotas *self, const double targets[PARTITION_COUNT]);

/* Whether the partition's quota has room for `size` more settled bytes. */
bool quotas_cover(const quotas *self, const resident_set *resident, uint8_t partition, uint64_t size);

/* The partition that is furthest over its quota, or -1. */
int quotas_borrower(const quotas *self, const resident_set *resident);

/* Follows demand: `winner` has just shown a better use for `size` bytes of `loser`'s. */
void quotas_concede(quotas *self, const resident_set *resident, uint8_t loser, uint8_t winner, uint64_t size);

/* Accounts for `size` bytes that have just settled in a partition. */
void quotas_settle(quotas *self, const resident_set *resident, uint8_t partition, uint64_t size);
