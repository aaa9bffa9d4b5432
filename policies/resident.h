/* The resident objects of a node. Each is either in the one queue, which keeps an order, or settled in its
 * partition's pool, which can be sampled. Links are 32-bit indices: a uthash handle alone would nearly
 * double an entry. */
#pragma once

#include "policies/policy.h"

typedef struct {
    policy_object object;
    void *handle;
    uint32_t chain; /* next in its hash bucket, or in the free list; index 0 is no entry */
    union {
        struct {
            uint32_t older, newer;
        };
        uint32_t place; /* in its pool, when settled */
    };
    bool settled;
    uint8_t scheme_data; /* the scheme's own; 0 when added */
} resident_entry;

typedef struct {
    uint64_t bytes, objects; /* queued and settled */
    uint64_t pool_bytes;
    uint32_t *pool;
    uint32_t pool_count, pool_room;
} resident_partition;

/* All zeros is an empty set. */
typedef struct {
    resident_entry *entries;
    uint32_t *buckets; /* as many as there is room for entries: a power of two */
    uint32_t room, last_used, first_free;
    uint32_t oldest, newest;
    uint32_t objects, queued_objects;
    uint64_t bytes, queued_bytes;
    uint64_t random;
    uint64_t salt; /* ids may be predictable; with a secret salt, a client cannot choose their buckets */
    resident_partition partitions[PARTITION_COUNT];
} resident_set;

void resident_clear(resident_set *set);

/* Makes sure that one more object can be added and settled. The only call that allocates, and the only one
 * that moves entries. False when memory ran out. */
bool resident_reserve(resident_set *set, uint8_t partition);

/* Adds an object as the newest of the queue. */
resident_entry *resident_add(resident_set *set, const policy_object *object, void *handle);
void resident_remove(resident_set *set, resident_entry *entry);
resident_entry *resident_find(const resident_set *set, uint64_t id);

/* NULL when the queue is empty. */
resident_entry *resident_oldest(const resident_set *set);
/* Makes an entry, queued or settled, the newest of the queue. */
void resident_requeue(resident_set *set, resident_entry *entry);
/* Moves a queued entry to its pool. */
void resident_settle(resident_set *set, resident_entry *entry);

/* Picks `wanted` settled entries of a partition at random, or all if it has no more. Returns how many. */
size_t resident_sample(resident_set *set, uint8_t partition, resident_entry **sample, size_t wanted);
/* A partition, as likely as its share of the settled entries. There must be some. */
uint8_t resident_random_partition(resident_set *set);
