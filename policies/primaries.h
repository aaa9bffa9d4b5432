/* Tells which copy of a media segment stands for it. A segment may be cached under any number of queries and
 * variants, yet its title's audience speaks for only one of them, the primary: the first that was seen, until
 * another is asked for a second time. The rest are duplicates, and have only their own requests.
 *
 * The table is bounded. Of a segment that it has forgotten, the next copy seen is the primary. */
#pragma once

#include "policies/counts.h"
#include "policies/policy.h"

typedef struct primary_bucket primary_bucket;

typedef struct {
    primary_bucket *buckets;
    uint32_t bucket_count; /* a power of two */
} primaries;

/* False when memory ran out. */
bool primaries_init(primaries *self);
void primaries_clear(primaries *self);

/* Notes a request that `own` has yet to count. False if the object is a duplicate. */
bool primaries_note_request(primaries *self, const policy_object *object, const counts *own,
                            uint32_t resident_objects);
/* Notes an object that may have come with no request, as from a child or the disk. */
void primaries_note_fill(primaries *self, const policy_object *object, uint32_t resident_objects);

/* No side effects. */
bool primaries_is_duplicate(const primaries *self, const policy_object *object);
