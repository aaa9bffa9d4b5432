#include "policies/resident.h"

#include "policies/mix.h"

#include <assert.h>
#include <stdlib.h>

enum { FIRST_ROOM = 64, MAX_ROOM = 1 << 30 };

void resident_clear(resident_set *set)
{
    for (int i = 0; i < PARTITION_COUNT; i++)
        free(set->partitions[i].pool);
    free(set->entries);
    free(set->buckets);
    *set = (resident_set){0};
}

static uint32_t *bucket_of(const resident_set *set, uint64_t id)
{
    return &set->buckets[mix_bits(id ^ set->salt) & (set->room - 1)];
}

static uint32_t index_of(const resident_set *set, const resident_entry *entry)
{
    return (uint32_t)(entry - set->entries);
}

static void chain(resident_set *set, resident_entry *entry)
{
    uint32_t *bucket = bucket_of(set, entry->object.id);
    entry->chain = *bucket;
    *bucket = index_of(set, entry);
}

/* Called only when no entry is free, so every one up to `last_used` is resident. */
static bool grow_entries(resident_set *set)
{
    if (set->room >= MAX_ROOM)
        return false;
    uint32_t room = set->room ? set->room * 2 : FIRST_ROOM;
    uint32_t *buckets = calloc(room, sizeof *buckets);
    resident_entry *entries = buckets ? reallocarray(set->entries, room, sizeof *entries) : NULL;
    if (!entries) {
        free(buckets);
        return false;
    }
    free(set->buckets);
    set->buckets = buckets;
    set->entries = entries;
    set->room = room;
    for (uint32_t i = 1; i <= set->last_used; i++)
        chain(set, &entries[i]);
    return true;
}

static bool grow_pool(resident_partition *partition)
{
    uint32_t room = partition->pool_room ? partition->pool_room * 2 : FIRST_ROOM;
    uint32_t *pool = reallocarray(partition->pool, room, sizeof *pool);
    if (!pool)
        return false;
    partition->pool = pool;
    partition->pool_room = room;
    return true;
}

bool resident_reserve(resident_set *set, uint8_t partition)
{
    assert(partition < PARTITION_COUNT);
    resident_partition *home = &set->partitions[partition];
    return (set->first_free || set->last_used + 1 < set->room || grow_entries(set)) &&
           (home->objects < home->pool_room || grow_pool(home));
}

static void enqueue(resident_set *set, resident_entry *entry)
{
    uint32_t index = index_of(set, entry);
    entry->settled = false;
    entry->older = set->newest;
    entry->newer = 0;
    *(set->newest ? &set->entries[set->newest].newer : &set->oldest) = index;
    set->newest = index;
    set->queued_bytes += entry->object.size;
    set->queued_objects++;
}

/* Takes an entry out of the queue or its pool. */
static void detach(resident_set *set, const resident_entry *entry)
{
    if (entry->settled) {
        resident_partition *home = &set->partitions[entry->object.partition];
        assert(entry->place < home->pool_count && home->pool[entry->place] == index_of(set, entry));
        assert(home->pool_bytes >= entry->object.size);
        uint32_t last = home->pool[--home->pool_count];
        home->pool_bytes -= entry->object.size;
        home->pool[entry->place] = last;
        set->entries[last].place = entry->place;
        return;
    }
    assert(set->queued_objects > 0 && set->queued_bytes >= entry->object.size);
    *(entry->older ? &set->entries[entry->older].newer : &set->oldest) = entry->newer;
    *(entry->newer ? &set->entries[entry->newer].older : &set->newest) = entry->older;
    set->queued_bytes -= entry->object.size;
    set->queued_objects--;
}

resident_entry *resident_add(resident_set *set, const policy_object *object, void *handle)
{
    assert(set->first_free || set->last_used + 1 < set->room); /* resident_reserve came first */
    assert(!resident_find(set, object->id));
    resident_entry *entry = &set->entries[set->first_free ? set->first_free : ++set->last_used];
    if (set->first_free)
        set->first_free = entry->chain;
    *entry = (resident_entry){.object = *object, .handle = handle};
    chain(set, entry);
    enqueue(set, entry);
    set->bytes += object->size;
    set->objects++;
    set->partitions[object->partition].bytes += object->size;
    set->partitions[object->partition].objects++;
    return entry;
}

void resident_remove(resident_set *set, resident_entry *entry)
{
    resident_partition *home = &set->partitions[entry->object.partition];
    assert(resident_find(set, entry->object.id) == entry);
    assert(set->objects > 0 && set->bytes >= entry->object.size);
    assert(home->objects > 0 && home->bytes >= entry->object.size);
    uint32_t index = index_of(set, entry);
    uint32_t *link = bucket_of(set, entry->object.id);
    while (*link != index)
        link = &set->entries[*link].chain;
    *link = entry->chain;
    detach(set, entry);
    set->bytes -= entry->object.size;
    set->objects--;
    home->bytes -= entry->object.size;
    home->objects--;
    entry->chain = set->first_free;
    set->first_free = index;
}

resident_entry *resident_find(const resident_set *set, uint64_t id)
{
    if (!set->room)
        return NULL;
    for (uint32_t i = *bucket_of(set, id); i; i = set->entries[i].chain)
        if (set->entries[i].object.id == id)
            return &set->entries[i];
    return NULL;
}

resident_entry *resident_oldest(const resident_set *set)
{
    return set->oldest ? &set->entries[set->oldest] : NULL;
}

void resident_requeue(resident_set *set, resident_entry *entry)
{
    detach(set, entry);
    enqueue(set, entry);
}

void resident_settle(resident_set *set, resident_entry *entry)
{
    resident_partition *home = &set->partitions[entry->object.partition];
    assert(!entry->settled && home->pool_count < home->pool_room);
    detach(set, entry);
    entry->settled = true;
    entry->place = home->pool_count;
    home->pool_bytes += entry->object.size;
    home->pool[home->pool_count++] = index_of(set, entry);
}

size_t resident_sample(resident_set *set, uint8_t partition, resident_entry **sample, size_t wanted)
{
    const resident_partition *home = &set->partitions[partition];
    bool all = home->pool_count <= wanted;
    size_t count = all ? home->pool_count : wanted;
    for (size_t i = 0; i < count; i++)
        sample[i] = &set->entries[home->pool[all ? i : random_below(&set->random, home->pool_count)]];
    return count;
}

uint8_t resident_random_partition(resident_set *set)
{
    assert(set->objects > set->queued_objects);
    uint32_t rank = random_below(&set->random, set->objects - set->queued_objects);
    uint8_t partition = 0;
    while (rank >= set->partitions[partition].pool_count)
        rank -= set->partitions[partition++].pool_count;
    return partition;
}
