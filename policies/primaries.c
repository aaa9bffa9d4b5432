/* A set-associative table from a segment's tag to that of its primary. Each bucket is in order of use. */
#include "policies/primaries.h"

#include "policies/mix.h"

#include <stdlib.h>
#include <string.h>

enum {
    WAYS = 8,             /* a bucket is 64 bytes, the size of a cache line */
    FIRST_BUCKETS = 4096, /* 256 KiB */
    /* The table doubles at this load, so it takes 4 to 8 bytes an object. That is enough: duplicates are the
     * first to be evicted, so they are gone by the time that half a cache of other segments has passed. */
    OBJECTS_PER_SLOT = 2,
};

typedef struct {
    uint32_t segment; /* 0 in an empty slot */
    uint32_t primary;
} primary_record;

struct primary_bucket {
    primary_record ways[WAYS];
};

bool primaries_init(primaries *self)
{
    *self = (primaries){calloc(FIRST_BUCKETS, sizeof(primary_bucket)), FIRST_BUCKETS};
    return self->buckets != NULL;
}

void primaries_clear(primaries *self)
{
    free(self->buckets);
    self->buckets = NULL;
}

static bool may_have_copies(const policy_object *object)
{
    return object->media && object->title && object->segment;
}

static uint64_t key_of(const policy_object *object)
{
    uint64_t key = mix_pair(object->title, (uint64_t)object->bandwidth << 32 | object->segment);
    return object->layer ? mix_pair(key, (uint64_t)object->position << 8 | object->layer) : key;
}

static uint32_t tag_of(uint64_t hash)
{
    uint32_t tag = (uint32_t)(hash >> 32);
    return tag ? tag : 1;
}

static primary_record *ways_of(const primaries *self, uint64_t key)
{
    return self->buckets[key & (self->bucket_count - 1)].ways;
}

/* The segment's place, or else the last. */
static size_t way_of(const primary_record *ways, uint32_t segment)
{
    size_t way = 0;
    while (way < WAYS - 1 && ways[way].segment != segment)
        way++;
    return way;
}

/* A tag does not tell which half its record now belongs in, so both get it, and the stray one ages out.
 * Without memory the old table stays, and merely forgets sooner. */
static void grow(primaries *self)
{
    primary_bucket *grown = reallocarray(self->buckets, self->bucket_count, 2 * sizeof *grown);
    if (!grown)
        return;
    memcpy(grown + self->bucket_count, grown, self->bucket_count * sizeof *grown);
    *self = (primaries){grown, 2 * self->bucket_count};
}

/* The segment's record, moved to the front. A new one has this object for its primary. */
static primary_record *claim(primaries *self, const policy_object *object, uint32_t resident_objects)
{
    if (resident_objects / (OBJECTS_PER_SLOT * WAYS) >= self->bucket_count)
        grow(self);
    uint64_t key = key_of(object);
    primary_record *ways = ways_of(self, key), record = {tag_of(key), tag_of(object->id)};
    size_t way = way_of(ways, record.segment);
    if (ways[way].segment == record.segment)
        record = ways[way];
    for (; way > 0; way--)
        ways[way] = ways[way - 1];
    ways[0] = record;
    return ways;
}

bool primaries_note_request(primaries *self, const policy_object *object, const counts *own,
                            uint32_t resident_objects)
{
    if (!may_have_copies(object))
        return true;
    primary_record *record = claim(self, object, resident_objects);
    if (record->primary != tag_of(object->id) && counts_of(own, object->id) > 0)
        record->primary = tag_of(object->id);
    return record->primary == tag_of(object->id);
}

void primaries_note_fill(primaries *self, const policy_object *object, uint32_t resident_objects)
{
    if (may_have_copies(object))
        claim(self, object, resident_objects);
}

bool primaries_is_duplicate(const primaries *self, const policy_object *object)
{
    if (!may_have_copies(object))
        return false;
    uint64_t key = key_of(object);
    const primary_record *ways = ways_of(self, key), *record = &ways[way_of(ways, tag_of(key))];
    return record->segment == tag_of(key) && record->primary != tag_of(object->id);
}
