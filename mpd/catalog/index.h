/* The catalog's tables: from a manifest's keys to the manifest, and from a URL's skeleton to its shapes. */
#pragma once

#include "mpd/catalog/model.h"

#include <stdatomic.h>

/* Hashes are always passed in, keyed by the index's secret. After a failed add, the item's hh.tbl is NULL. */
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

/* Which arguments of its manifest's URL a title takes for tokens. */
typedef enum { TRUST_NOTHING, TRUST_CREDENTIALS, TRUST_ALL_TOKENS } mpd_trust;

/* What joins a manifest to others in one title: see family.h. These are ids, since any may be evicted. */
typedef struct {
    uint64_t parent, parent_track; /* of a media playlist: the multivariant one that names it */
    uint64_t twin, twin_track;     /* and the MPD that lists its segments too */
    uint64_t partner;              /* between that MPD and the multivariant playlist, or an orphan */
    uint64_t alias;                /* the title's id, if that is another manifest's */
    int64_t since_ms;
    /* What the parent says of the playlist. */
    mpd_media_type type;
    uint32_t bandwidth;
} mpd_family;

/* A manifest through its versions. An MPD is a title by itself, and playlists are one together. */
typedef struct mpd_title {
    uint64_t id;
    uint64_t serial; /* rises in the order in which titles were added */
    struct mpd_manifest_version *current;
    /* A list, newest first. The version before is kept if it names other paths: viewers are still playing
     * from it. Older ones are kept for the segments that delta updates skip. */
    struct mpd_manifest_version *previous;
    size_t bytes; /* of all these */
    mpd_family family;
    int64_t restarted_ms; /* of a media playlist */
    /* Where no bitrate is stated: the sums of its segments so far, and the rate that they last came to. */
    _Atomic uint64_t weighed_bytes, weighed_ms;
    _Atomic uint32_t weighed_bandwidth;
    /* Hashed names of the segment arguments whose values differed between versions. */
    mpd_hash_ring segment_tokens;
    mpd_hash_ring faulty_ids; /* of the representations whose faults have been reported */

    /* What tells its own next version from another stream: see identity.c. */
    mpd_hash_ring manifest_tokens; /* names of the arguments whose values made no difference */
    mpd_hash_ring selections;      /* the latest queries, less their tokens */
    uint64_t first_selection;      /* the first, which no number of others pushes out */
    mpd_hash_ring replaced;        /* earlier start times and packagings */
    int64_t start_ms; /* kept while the manifest is static, as an encoder leaves it between runs */
    mpd_trust trust;
    bool has_start;
    bool has_rival; /* another query selects another stream with the same segment paths */

    atomic_bool used;   /* since its last turn for eviction */
    atomic_bool played; /* a segment of it has been asked for */
    struct mpd_title_queue *queue;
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
    struct mpd_manifest_version *prev, *next; /* among the `previous` ones */
    size_t link_count, resource_count;        /* how many of its keys and resources are filed */
    mpd_link links[];
} mpd_manifest_version;

typedef struct mpd_shape_entry {
    mpd_shape shape;
    size_t references;
    struct mpd_shape_entry *next;
} mpd_shape_entry;

typedef struct mpd_bucket {
    uint64_t key;
    /* Those at home come first, so that no number of outside claims hides them; and each part newest first.
     */
    mpd_link *links, *first_outside;
    size_t link_count;
    mpd_shape_entry *shapes;
    UT_hash_handle hh;
} mpd_bucket;

typedef struct {
    mpd_bucket *buckets;
    uint8_t secret[16];
} mpd_index;

typedef struct mpd_title_queue {
    mpd_title *head; /* the next to be considered for eviction */
    size_t bytes;
} mpd_title_queue;

struct mpd_catalog {
    mpd_index index;
    mpd_title *titles;
    mpd_title_queue probation; /* titles start here, and leave at their turn if they have been played */
    mpd_title_queue played;
    size_t max_bytes;
    size_t member_count; /* of manifests that go by another one's id */
    uint64_t added, evictions;
};

mpd_bucket *mpd_index_find(const mpd_index *index, uint64_t key);
/* The first of the links that are filed under the key, or NULL. */
const mpd_link *mpd_index_links(const mpd_index *index, uint64_t key);

/* An upper bound on the memory that the manifest takes once filed. */
size_t mpd_version_cost(const mpd_manifest *manifest);
/* Takes the manifest in every case. NULL when memory ran out. */
mpd_manifest_version *mpd_index_add(mpd_index *index, mpd_title *title, mpd_manifest *manifest);
/* Frees the version and its manifest. */
void mpd_index_remove(mpd_index *index, mpd_manifest_version *version);

/* NULL for an id of 0, which stands for none, and for one that has been evicted. */
mpd_title *mpd_find_title(const mpd_catalog *catalog, uint64_t id);
/* Puts it in the table under its id. False when memory ran out. */
bool mpd_file_title(mpd_catalog *catalog, mpd_title *title);
/* Marks it as played and used. */
void mpd_title_touch(mpd_title *title);
