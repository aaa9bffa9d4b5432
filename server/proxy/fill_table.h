/* The fills in flight, so that concurrent misses become one fetch. Safe from any thread. */
#pragma once

#include "server/proxy/fill.h"

fill_table *fill_table_create(void);
void fill_table_free(fill_table *self);

/* Attaches `reader`, unless it is NULL, to the joinable fill with that key. False if there is none. */
bool fill_table_join(fill_table *self, span key, fill_reader *reader);

/* Lists a fill until its producer removes it. If it is to be joinable and its key already has such a fill,
 * joins that one as above and returns false. */
bool fill_table_add(fill_table *self, fill *added, bool joinable, fill_reader *reader);
void fill_table_close(fill_table *self, fill *closed); /* to new readers */
void fill_table_remove(fill_table *self, fill *removed);

/* Keeps the selected fills from being stored or joined. */
void fill_table_cancel(fill_table *self, const selector *which);

size_t fill_table_count(fill_table *self);

/* Remembers for a few seconds that ranges of this URL cannot be kept, so that fetching slices is waste. */
void fill_table_mark_unsliceable(fill_table *self, uint64_t url_hash);
bool fill_table_is_unsliceable(fill_table *self, uint64_t url_hash);

/* A hint, which may be forgotten, that a URL is worth fetching without a viewer's own fields. */
void fill_table_set_shareable(fill_table *self, uint64_t url_hash, bool shareable);
bool fill_table_is_shareable(fill_table *self, uint64_t url_hash);
