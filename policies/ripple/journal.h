/* What a child has yet to tell its parents: hits, which they never saw, and objects that it took or dropped.
 * One ring serves every parent. Under load the hits are sampled, and past that the oldest entries are lost.
 */
#pragma once

#include "policies/messages.h"
#include "policies/tiers.h"

/* A few reports' worth, so that a late report or a burst loses nothing while the sampling adjusts. */
enum { JOURNAL_SLOTS = 4 * MAX_HIT_REPORTS };

typedef struct {
    policy_object object;
    uint16_t hits; /* 0 for a change alone */
} journal_entry;

/* All zeros is an empty journal. */
typedef struct {
    journal_entry entries[JOURNAL_SLOTS];
    uint64_t end, cursors[POLICY_MAX_PARENTS];
    uint64_t paced_at;       /* `end` when the sampling was last adjusted */
    unsigned sampling_shift; /* one hit in 2 to this power is written, and stands for the rest */
} journal;

void journal_add_change(journal *self, const policy_object *object);
void journal_add_hits(journal *self, const policy_object *object, uint32_t hits, uint64_t *random);

/* Puts a parent at the end. */
void journal_skip(journal *self, unsigned parent);
/* Call before each report: fits the sampling to the parent's backlog. */
void journal_begin_reading(journal *self, unsigned parent);
/* NULL at the end. */
const journal_entry *journal_next(journal *self, unsigned parent);
