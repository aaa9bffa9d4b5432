/* Each answer to a blocking reload has a URL of its own, which nobody asks for a few seconds later. Many
 * viewers have made it look popular by then, so it is dropped here and not left to the policy. */
#pragma once

#include "server/store/store.h"

enum { MAX_STORED_RELOADS = 4096 };

/* One worker's, oldest first. Start from zeros. */
typedef struct {
    struct {
        uint64_t id;
        int64_t stored_ms;
    } items[MAX_STORED_RELOADS];
    size_t first, count;
} stored_reloads;

/* Notes one that has just been offered to the store, and drops those that are over. */
void reloads_note(stored_reloads *self, store *cache, uint64_t id, int64_t now_ms);
