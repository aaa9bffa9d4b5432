#include "policies/ripple/journal.h"

#include "policies/mix.h"

#include <assert.h>

static void append(journal *self, const policy_object *object, uint32_t hits)
{
    self->entries[self->end++ % JOURNAL_SLOTS] = (journal_entry){*object, (uint16_t)hits};
}

void journal_add_change(journal *self, const policy_object *object)
{
    append(self, object, 0);
}

void journal_add_hits(journal *self, const policy_object *object, uint32_t hits, uint64_t *random)
{
    uint32_t stride = 1U << self->sampling_shift;
    if (hits >= stride)
        append(self, object, hits);
    else if (random_below(random, stride) < hits)
        append(self, object, stride);
}

void journal_skip(journal *self, unsigned parent)
{
    self->cursors[parent] = self->end;
}

/* Among the newest entries that would fill a report. */
static unsigned recent_hit_entries(const journal *self)
{
    unsigned count = 0;
    for (uint64_t i = self->end > MAX_HIT_REPORTS ? self->end - MAX_HIT_REPORTS : 0; i < self->end; i++)
        count += self->entries[i % JOURNAL_SLOTS].hits > 0;
    return count;
}

void journal_begin_reading(journal *self, unsigned parent)
{
    assert(self->cursors[parent] <= self->end);
    uint64_t backlog = self->end - self->cursors[parent];
    if (backlog > JOURNAL_SLOTS)
        self->cursors[parent] = self->end - JOURNAL_SLOTS;
    /* Once a round, however many parents there are. */
    if (self->cursors[parent] < self->paced_at && backlog <= MAX_HIT_REPORTS)
        return;
    self->paced_at = self->end;
    /* Fewer hits would not clear a backlog of changes, and the parent would rank by noise. */
    unsigned hits = recent_hit_entries(self);
    if (backlog > MAX_HIT_REPORTS && hits > MAX_HIT_REPORTS / 4 && 1U << self->sampling_shift < MAX_HITS)
        self->sampling_shift++;
    else if ((backlog < MAX_HIT_REPORTS / 2 || hits < MAX_HIT_REPORTS / 8) && self->sampling_shift)
        self->sampling_shift--;
}

const journal_entry *journal_next(journal *self, unsigned parent)
{
    return self->cursors[parent] < self->end ? &self->entries[self->cursors[parent]++ % JOURNAL_SLOTS] : NULL;
}
