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
    if (backlog > MAX_HIT_REPORTS && 1U << self->sampling_shift < MAX_HITS)
        self->sampling_shift++;
    else if (backlog < MAX_HIT_REPORTS / 2 && self->sampling_shift)
        self->sampling_shift--;
}

const journal_entry *journal_next(journal *self, unsigned parent)
{
    return self->cursors[parent] < self->end ? &self->entries[self->cursors[parent]++ % JOURNAL_SLOTS] : NULL;
}
