/* Which children hold each object, whether or not this node does. The table is bounded and may forget: the
 * child's next request or hit puts it right. */
#pragma once

#include "policies/messages.h"
#include "policies/tiers.h"

/* A bit for each child. */
typedef struct {
    uint64_t whole, part;
} presence_bits;

typedef struct presence_record presence_record;

typedef struct {
    presence_record *records;
    uint32_t bucket_count;
    uint64_t salt, random;
    /* A child's bits count only in records written since it was last forgotten, so forgetting takes no pass.
     */
    uint32_t epoch, forgotten_at[POLICY_MAX_CHILDREN];
} child_presence;

/* False when memory ran out. */
bool child_presence_init(child_presence *self, uint64_t salt);
void child_presence_clear(child_presence *self);
/* Grows the table if it is too small for so many objects. */
void child_presence_fit(child_presence *self, uint32_t objects);

presence_bits child_presence_of(const child_presence *self, uint64_t id);
/* True if that is news. */
bool child_presence_set(child_presence *self, uint64_t id, unsigned child, coverage covered);
void child_presence_forget(child_presence *self, unsigned child);
