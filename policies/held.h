/* The objects that a node holds. Each is either in the one queue, which keeps an order, or settled in its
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
    uint8_t mark; /* the scheme's own; 0 when added */
} held_entry;

typedef struct {
    uint64_t bytes, objects; /* queued and settled */
    uint64_t pool_bytes;
    uint32_t *pool;
    uint32_t pool_count, pool_room;
} held_partition;

/* All zeros is an empty set. */
typedef struct {
    held_entry *entries;
    uint32_t *buckets; /* as many as there is room for entries: a power of two */
    uint32_t room, last_used, first_free;
    uint32_t oldest, newest;
    uint32_t objects, queued_objects;
    uint64_t bytes, queued_bytes;
    uint64_t random;
    uint64_t salt; /* ids may be predictable; with a secret salt, a client cannot choose their buckets */
    held_partition partitions[PARTITION_COUNT];
} held_set;

void held_clear(held_set *set);

/* Makes sure that one more object can be added and settled. The only call that allocates, and the only one
 * that moves entries. False when memory ran out. */
bool held_reserve(held_set *set, uint8_t partition);

/* Adds an object as the newest of the queue. */
held_entry *held_add(held_set *set, const policy_object *object, void *handle);
void held_remove(held_set *set, held_entry *entry);
held_entry *held_find(const held_set *set, uint64_t id);

/* NULL when the queue is empty. */
held_entry *held_oldest(const held_set *set);
/* Makes an entry, queued or settled, the newest of the queue. */
void held_requeue(held_set *set, held_entry *entry);
/* Moves a queued entry to its pool. */
void held_settle(held_set *set, held_entry *entry);

/* Picks `wanted` settled entries of a partition at random, or all if it has no more. Returns how many. */
size_t held_sample(held_set *set, uint8_t partition, held_entry **sample, size_t wanted);
/* A partition, as likely as its share of the settled entries. There must be some. */
uint8_t held_random_partition(held_set *set);
