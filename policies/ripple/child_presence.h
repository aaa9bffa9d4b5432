/* Which children hold each object, whether or not this node does. The table is bounded and may forget: the
 * child's next request or hit puts it right. */
#pragma once

#include "policies/messages.h"
#include "policies/tiers.h"

/* A bit for each child. */
typedef struct {
    uint64_t whole, part;
} holder_bits;

typedef struct holder_record holder_record;

typedef struct {
    holder_record *records;
    uint32_t bucket_count;
    uint64_t salt, random;
    /* A child's bits count only in records written since it was last forgotten, so forgetting takes no pass.
     */
    uint32_t epoch, forgotten_at[POLICY_MAX_CHILDREN];
} holders;

/* False when memory ran out. */
bool holders_init(holders *self, uint64_t salt);
void holders_clear(holders *self);
/* Grows the table if it is too small for so many objects. */
void holders_fit(holders *self, uint32_t objects);

holder_bits holders_of(const holders *self, uint64_t id);
/* True if that is news. */
bool holders_set(holders *self, uint64_t id, unsigned child, cover covered);
void holders_forget(holders *self, unsigned child);
