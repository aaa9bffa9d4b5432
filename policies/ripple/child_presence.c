#include "policies/ripple/child_presence.h"

#include "policies/mix.h"

#include <stdlib.h>

enum { WAYS = 4, FIRST_BUCKETS = 2048, OBJECTS_PER_BUCKET = 2 };

struct presence_record {
    uint32_t tag, epoch;
    presence_bits bits;
};

bool child_presence_init(child_presence *self, uint64_t salt)
{
    *self = (child_presence){.bucket_count = FIRST_BUCKETS, .salt = salt};
    self->records = calloc(FIRST_BUCKETS, WAYS * sizeof(presence_record));
    return self->records != NULL;
}

void child_presence_clear(child_presence *self)
{
    free(self->records);
    self->records = NULL;
}

static uint32_t tag_of(const child_presence *self, uint64_t id)
{
    return (uint32_t)mix_bits(id ^ self->salt);
}

static presence_record *ways_of(const child_presence *self, uint32_t tag)
{
    return &self->records[(size_t)(tag % self->bucket_count) * WAYS];
}

static bool is_used(const presence_record *record)
{
    return record->bits.whole || record->bits.part;
}

static presence_record *find(const child_presence *self, uint32_t tag)
{
    presence_record *ways = ways_of(self, tag);
    for (int i = 0; i < WAYS; i++)
        if (ways[i].tag == tag && is_used(&ways[i]))
            return &ways[i];
    return NULL;
}

static presence_record *vacancy(child_presence *self, uint32_t tag)
{
    presence_record *ways = ways_of(self, tag);
    for (int i = 0; i < WAYS; i++)
        if (!is_used(&ways[i]))
            return &ways[i];
    return &ways[random_below(&self->random, WAYS)];
}

/* Without memory the old table stays, and merely forgets sooner. */
void child_presence_fit(child_presence *self, uint32_t objects)
{
    if (objects / OBJECTS_PER_BUCKET <= self->bucket_count)
        return;
    size_t old_count = (size_t)self->bucket_count * WAYS;
    presence_record *old = self->records;
    presence_record *grown = calloc(old_count * 2, sizeof *grown);
    if (!grown)
        return;
    self->records = grown;
    self->bucket_count *= 2;
    for (size_t i = 0; i < old_count; i++)
        if (is_used(&old[i]))
            *vacancy(self, old[i].tag) = old[i];
    free(old);
}

static presence_bits current_bits(const child_presence *self, const presence_record *record)
{
    if (!record)
        return (presence_bits){0};
    uint64_t valid = UINT64_MAX;
    if (record->epoch != self->epoch)
        for (uint64_t rest = record->bits.whole | record->bits.part; rest; rest &= rest - 1)
            if (self->forgotten_at[__builtin_ctzll(rest)] > record->epoch)
                valid &= ~(rest & -rest);
    return (presence_bits){record->bits.whole & valid, record->bits.part & valid};
}

presence_bits child_presence_of(const child_presence *self, uint64_t id)
{
    return current_bits(self, find(self, tag_of(self, id)));
}

bool child_presence_set(child_presence *self, uint64_t id, unsigned child, coverage covered)
{
    uint32_t tag = tag_of(self, id);
    presence_record *record = find(self, tag);
    uint64_t bit = (uint64_t)1 << child;
    presence_bits before = current_bits(self, record);
    presence_bits after = {(before.whole & ~bit) | (covered == COVERAGE_WHOLE ? bit : 0),
                           (before.part & ~bit) | (covered == COVERAGE_PART ? bit : 0)};
    if (after.whole == before.whole && after.part == before.part)
        return false;
    *(record ? record : vacancy(self, tag)) = (presence_record){tag, self->epoch, after};
    return true;
}

void child_presence_forget(child_presence *self, unsigned child)
{
    self->forgotten_at[child] = ++self->epoch;
}
