/* Low-latency HLS: how long the origin may hold a request, and what becomes of the answers.
 *
 * Each answer to a blocking reload has a URL of its own, which nobody asks for a few seconds later. Many
 * viewers have made it look popular by then, so it is dropped here and not left to the policy. */
#pragma once

#include "server/store/store.h"

/* 0 unless it is a blocking reload or a part. */
int64_t reloads_hold_ms(const media_info *media, const char *target);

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
