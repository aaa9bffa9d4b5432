/* The fills in flight, by key, so that concurrent misses become one fetch. A prefetch that ends before
 * anybody has asked for it stays here, in the prefetch buffer, and reaches the store only if somebody does.
 * Safe from any thread. */
#pragma once

#include "server/fetch/fill.h"
#include "server/fetch/hints.h"
#include "server/store/store.h"

typedef struct fill_table fill_table;

fill_table *fill_table_create(store *cache);
void fill_table_free(fill_table *self);

/* Attaches `reader`, unless it is NULL, to the joinable fill with that key. False if there is none. */
bool fill_table_join(fill_table *self, span key, fill_reader *reader);

/* Lists a fill until its producer removes it. If it is to be joinable and its key already has such a fill,
 * joins that one as above and returns false. */
bool fill_table_add(fill_table *self, fill *added, bool joinable, fill_reader *reader);
void fill_table_close(fill_table *self, fill *closed); /* to new readers */
void fill_table_remove(fill_table *self, fill *removed);

/* Whether a fill with that key could be joined. */
bool fill_table_has(fill_table *self, span key, bool *complete);

/* For a prefetch that has ended. False if somebody has asked for it, so that it goes on like any fill.
 * Otherwise the table finishes it: a `keepable` one stays joinable in the buffer for a while, and the first
 * to join it offers it to the store. */
bool fill_table_buffer_prefetch(fill_table *self, fill *ended, bool keepable);
/* Gives up the selected prefetches in flight that nobody has asked for. */
void fill_table_abandon(fill_table *self, bool (*selects)(const void *context, const fill *prefetch),
                        const void *context);
bool fill_table_has_prefetch_place(fill_table *self);
/* Whether most of the latest were asked for when they were expected to be. */
bool fill_table_prefetches_are_timely(fill_table *self);
/* In the buffer, and expected to arrive there. */
uint64_t fill_table_prefetch_bytes(fill_table *self);
void fill_table_expire_prefetches(fill_table *self, int64_t now_ms);

/* Keeps the selected fills from being stored or joined. */
void fill_table_cancel(fill_table *self, const selector *which);

size_t fill_table_count(fill_table *self);

/* Gives up one fetch whose viewers have all left. False if it finds none. */
bool fill_table_make_room(fill_table *self);
/* Gives up such fetches of the title's video at other bitrates. It looks at every fill. */
void fill_table_leave_bitrate(fill_table *self, uint64_t title, uint32_t new_bandwidth);

hints *fill_table_hints(fill_table *self);
