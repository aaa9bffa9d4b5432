/* What the node holds: the index, kept in step with the policy. Safe from any thread. The store's lock is
 * taken before a shard's, and a hit takes only the latter. */
#pragma once

#include "server/store/index.h"
#include "server/store/selector.h"

typedef struct store store;

typedef struct {
    uint64_t objects, bytes;
    uint64_t charged_bytes, capacity; /* a body is charged for its head and bookkeeping too */
    uint64_t changes;                 /* rises whenever the contents change */
    policy_partition partitions[PARTITION_COUNT];
    policy_partition pinned; /* for a plan */
} store_usage;

typedef struct {
    policy_object object;
    policy_note note;
    int child; /* negative for a request from a viewer */
} demand_record;

/* The store fills in the setup's seed and callbacks. */
store *store_create(const char *policy_name, policy_setup setup);
void store_free(store *self);

key_index *store_index(store *self);
/* index_find, for a caller that does not have the URL's hash. */
bool store_find(store *self, span key, cached *found);

/* `take` is called under the store's lock with each victim that the policy would have a parent keep, and
 * returns whether it will see to that. Set it before the store is shared. */
void store_on_demote(store *self,
                     bool (*take)(void *context, cached victim, const policy_object *object,
                                  policy_note note),
                     void *context);

/* Returns the policy: for pins and the calls of policies/tiers.h, none of which adds an object. */
policy *store_lock(store *self);
void store_unlock(store *self);

uint64_t store_unstored_bytes(const store *self);

/* Bodies in flight, and evicted ones that are still being read, take memory too. Past an allowance the store
 * lends them its room, up to half. Cheap when nothing needs to change. */
void store_lend_room(store *self);
/* The same, to be called a few times a second. It also shrinks the store when memory has run out. */
void store_watch_memory(store *self);
bool store_can_lend_more(const store *self);
/* Free heap that cannot be returned to the system. The store lends room for that too. */
void store_note_stranded(store *self, uint64_t bytes);
/* How much memory may lie idle for the next fills, within what the store is allowed. */
uint64_t store_spare_bytes(const store *self);

/* The room that a response takes. */
uint64_t store_charge(const entry *head, uint64_t body_size);

/* Tells the policy about requests. Unless `wait`, gives up and returns false when the lock is busy. */
bool store_note_requests(store *self, const demand_record *requests, size_t count, bool wait);

/* Offers a complete response, replacing what it outdates. `cancelled` is read under the store's lock, so a
 * purge that sets it first either stops this or finds the result. */
void store_offer(store *self, cached response, const atomic_bool *cancelled);

/* Offers a child's upload, unless the store has something under that URL which it would replace. */
void store_offer_upload(store *self, cached response);

/* Puts `after` in place of the body of `before`, if the store still holds that. */
void store_replace_body(store *self, cached before, body *after);

/* Drops every variant and slice of the URL. */
void store_drop_url(store *self, span url);

/* Visits every object, so it is not for a worker. Returns how many it dropped. */
uint64_t store_purge(store *self, const selector *which);
uint64_t store_expire(store *self, const selector *which); /* the same, but they stay, and are stale */

store_usage store_measure(store *self);
