#include "policies/ripple/child_presence.h"

#include "policies/mix.h"

#include <stdlib.h>

enum { WAYS = 4, FIRST_BUCKETS = 2048, OBJECTS_PER_BUCKET = 2 };

struct holder_record {
    uint32_t tag, epoch;
    holder_bits bits;
};

bool holders_init(holders *self, uint64_t salt)
{
    *self = (holders){.bucket_count = FIRST_BUCKETS, .salt = salt};
    self->records = calloc(FIRST_BUCKETS, WAYS * sizeof(holder_record));
    return self->records != NULL;
}

void holders_clear(holders *self)
{
    free(self->records);
    self->records = NULL;
}

static uint32_t tag_of(const holders *self, uint64_t id)
{
    return (uint32_t)mix_bits(id ^ self->salt);
}

static holder_record *ways_of(const holders *self, uint32_t tag)
{
    return &self->records[(size_t)(tag % self->bucket_count) * WAYS];
}

static bool is_used(const holder_record *record)
{
    return record->bits.whole || record->bits.part;
}

static holder_record *find(const holders *self, uint32_t tag)
{
    holder_record *ways = ways_of(self, tag);
    for (int i = 0; i < WAYS; i++)
        if (ways[i].tag == tag && is_used(&ways[i]))
            return &ways[i];
    return NULL;
}

static holder_record *vacancy(holders *self, uint32_t tag)
{
    holder_record *ways = ways_of(self, tag);
    for (int i = 0; i < WAYS; i++)
        if (!is_used(&ways[i]))
            return &ways[i];
    return &ways[random_below(&self->random, WAYS)];
}

/* Without memory the old table stays, and merely forgets sooner. */
void holders_fit(holders *self, uint32_t objects)
{
    if (objects / OBJECTS_PER_BUCKET <= self->bucket_count)
        return;
    size_t old_count = (size_t)self->bucket_count * WAYS;
    holder_record *old = self->records;
    holder_record *grown = calloc(old_count * 2, sizeof *grown);
    if (!grown)
        return;
    self->records = grown;
    self->bucket_count *= 2;
    for (size_t i = 0; i < old_count; i++)
        if (is_used(&old[i]))
            *vacancy(self, old[i].tag) = old[i];
    free(old);
}

static holder_bits current_bits(const holders *self, const holder_record *record)
{
    if (!record)
        return (holder_bits){0};
    uint64_t valid = UINT64_MAX;
    if (record->epoch != self->epoch)
        for (uint64_t rest = record->bits.whole | record->bits.part; rest; rest &= rest - 1)
            if (self->forgotten_at[__builtin_ctzll(rest)] > record->epoch)
                valid &= ~(rest & -rest);
    return (holder_bits){record->bits.whole & valid, record->bits.part & valid};
}

holder_bits holders_of(const holders *self, uint64_t id)
{
    return current_bits(self, find(self, tag_of(self, id)));
}

bool holders_set(holders *self, uint64_t id, unsigned child, cover covered)
{
    uint32_t tag = tag_of(self, id);
    holder_record *record = find(self, tag);
    uint64_t bit = (uint64_t)1 << child;
    holder_bits before = current_bits(self, record);
    holder_bits after = {(before.whole & ~bit) | (covered == COVER_WHOLE ? bit : 0),
                         (before.part & ~bit) | (covered == COVER_PART ? bit : 0)};
    if (after.whole == before.whole && after.part == before.part)
        return false;
    *(record ? record : vacancy(self, tag)) = (holder_record){tag, self->epoch, after};
    return true;
}

void holders_forget(holders *self, unsigned child)
{
    self->forgotten_at[child] = ++self->epoch;
}
