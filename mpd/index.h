/* The catalog's tables: from a manifest's keys to the manifest, and from a URL's skeleton to its shapes. */
#pragma once

#include "mpd/model.h"

#include <stdatomic.h>

/* Hashes are always passed in, keyed by mpd_index_hash. After a failed add, the item's hh.tbl is NULL. */
#define HASH_NONFATAL_OOM 1
#include <uthash.h>

/* Enough for the arguments of a presigned URL, which are the most that a title needs to remember. */
enum { MPD_RING_SIZE = 8 };

/* The latest few distinct hashes. */
typedef struct {
    uint64_t hashes[MPD_RING_SIZE];
    size_t added;
} mpd_hash_ring;

bool mpd_ring_has(const mpd_hash_ring *ring, uint64_t hash);
/* False if it was there already. */
bool mpd_ring_add(mpd_hash_ring *ring, uint64_t hash);

typedef struct mpd_title {
    uint64_t id;
    /* The version before is kept if it names other paths: viewers are still playing from it. */
    struct mpd_manifest_version *current, *previous;
    /* Hashed names of the segment arguments whose values differed between versions. */
    mpd_hash_ring segment_tokens;
    mpd_hash_ring faulty_ids; /* of the representations whose faults have been reported */
    atomic_bool used;
    struct mpd_title *prev, *next;
    UT_hash_handle hh;
} mpd_title;

typedef struct mpd_link {
    struct mpd_manifest_version *version;
    const mpd_resource *resource;
    struct mpd_bucket *bucket;
    struct mpd_link *prev, *next;
} mpd_link;

/* One manifest as filed in the index. */
typedef struct mpd_manifest_version {
    mpd_title *title;
    mpd_manifest *manifest;
    size_t link_count, resource_count; /* how many of its keys and resources are filed */
    mpd_link links[];
} mpd_manifest_version;

typedef struct mpd_shape_entry {
    mpd_shape shape;
    size_t references;
    struct mpd_shape_entry *next;
} mpd_shape_entry;

typedef struct mpd_bucket {
    uint64_t key;
    mpd_link *links; /* newest first */
    size_t link_count;
    mpd_shape_entry *shapes;
    UT_hash_handle hh;
} mpd_bucket;

typedef struct {
    mpd_bucket *buckets;
    uint8_t secret[16];
} mpd_index;

struct mpd_catalog {
    mpd_index index;
    mpd_title *titles;
    mpd_title *queue; /* the next to be considered for eviction comes first */
    size_t max_bytes;
    mpd_catalog_usage usage;
};

unsigned mpd_index_hash(const mpd_index *index, uint64_t key);
mpd_bucket *mpd_index_find(const mpd_index *index, uint64_t key);

/* An upper bound on the memory that the manifest takes once filed. */
size_t mpd_version_cost(const mpd_manifest *manifest);
/* Takes the manifest in every case. NULL when memory ran out. */
mpd_manifest_version *mpd_index_add(mpd_index *index, mpd_title *title, mpd_manifest *manifest);
/* Frees the version and its manifest. */
void mpd_index_remove(mpd_index *index, mpd_manifest_version *version);

void mpd_title_touch(mpd_title *title);
