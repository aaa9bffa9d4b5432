/* What the node holds: the index, kept in step with the policy. Safe from any thread. The store's lock is
 * taken before a shard's, and a hit takes only the latter. */
#pragma once

#include "server/store/index.h"
#include "server/store/selector.h"

typedef struct store store;

typedef struct {
    uint64_t objects, bytes;
    uint64_t charged_bytes, capacity; /* a body is charged for its head and bookkeeping too */
    policy_partition partitions[PARTITION_COUNT];
} store_usage;

store *store_create(const char *policy_name, uint64_t capacity);
void store_free(store *self);

key_index *store_index(store *self);

/* The room that a response takes. */
uint64_t store_charge(const entry *head, uint64_t body_size);

/* Tells the policy about requests. Unless `wait`, gives up and returns false when the lock is busy. */
bool store_note_requests(store *self, const policy_object *requests, size_t count, bool wait);

/* Offers a complete response, replacing what it outdates. `cancelled` is read under the store's lock, so a
 * purge that sets it first either stops this or finds the result. */
void store_offer(store *self, cached response, const atomic_bool *cancelled);

/* Puts `after` in place of the body of `before`, if the store still holds that. */
void store_replace_body(store *self, cached before, body *after);

/* Drops every variant and slice of the URL. */
void store_drop_url(store *self, span url);

/* Visits every object, so it is not for a worker. Returns how many it dropped. */
uint64_t store_purge(store *self, const selector *which);

store_usage store_measure(store *self);
