/* How a node's room is shared among the partitions. A quota is a claim, not a fence: room that its owner
 * leaves idle is lent. Quotas move at most one object at a time, and never add up to more than the capacity.
 */
#pragma once

#include "policies/held.h"

typedef struct {
    uint64_t bytes[PARTITION_COUNT];
    uint64_t unassigned;
} quotas;

/* Whether the partition's quota has room for `size` more settled bytes. */
bool quotas_cover(const quotas *self, const held_set *held, uint8_t partition, uint64_t size);

/* The partition that is furthest over its quota, or -1. */
int quotas_borrower(const quotas *self, const held_set *held);

/* Follows demand: `winner` has just shown a better use for `size` bytes of `loser`'s. */
void quotas_concede(quotas *self, const held_set *held, uint8_t loser, uint8_t winner, uint64_t size);

/* Accounts for `size` bytes that have just settled in a partition. */
void quotas_settle(quotas *self, const held_set *held, uint8_t partition, uint64_t size);
