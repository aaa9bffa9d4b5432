/* One worker's requests that the policy has not heard of yet. Batching keeps the store's lock off a hit. */
#pragma once

#include "server/store/store.h"

enum { MAX_BATCHED_REQUESTS = 512 };

typedef struct {
    store *store;
    size_t count;
    demand_record records[MAX_BATCHED_REQUESTS];
} demand_batch;

void demand_batch_add(demand_batch *self, const demand_record *record);
/* Before anything that the policy decides or reports for this worker. */
void demand_batch_flush(demand_batch *self);
