#include "server/store/demand_batch.h"

#include <assert.h>

/* The lock is tried this often, and waited for only when the batch is full. */
enum { REQUESTS_PER_TRY = MAX_BATCHED_REQUESTS / 4 };

void demand_batch_add(demand_batch *self, const demand_record *record)
{
    assert(self->count < MAX_BATCHED_REQUESTS);
    self->records[self->count++] = *record;
    if (self->count % REQUESTS_PER_TRY == 0 &&
        store_note_requests(self->store, self->records, self->count, self->count == MAX_BATCHED_REQUESTS))
        self->count = 0;
}

void demand_batch_flush(demand_batch *self)
{
    if (self->count)
        store_note_requests(self->store, self->records, self->count, true);
    self->count = 0;
}
