#include "mpd/catalog/index.h"

#include "mpd/catalog/claim.h"

#include <sodium.h>
#include <utlist.h>

enum { ALLOCATOR_OVERHEAD = 16 };

bool mpd_ring_has(const mpd_hash_ring *ring, uint64_t hash)
{
    for (size_t i = 0; i < ring->added && i < MPD_RING_SIZE; i++) {
        if (ring->hashes[i] == hash)
            return true;
    }
    return false;
}

bool mpd_ring_add(mpd_hash_ring *ring, uint64_t hash)
{
    if (mpd_ring_has(ring, hash))
        return false;
    ring->hashes[ring->added++ % MPD_RING_SIZE] = hash;
    return true;
}

static unsigned keyed_hash(const mpd_index *index, uint64_t key)
{
    uint64_t value;
    crypto_shorthash((unsigned char *)&value, (const unsigned char *)&key, sizeof key, index->secret);
    return (unsigned)value;
}

mpd_bucket *mpd_index_find(const mpd_index *index, uint64_t key)
{
    unsigned hash = keyed_hash(index, key);
    mpd_bucket *bucket;
    HASH_FIND_BYHASHVALUE(hh, index->buckets, &key, sizeof key, hash, bucket);
    return bucket;
}

const mpd_link *mpd_index_links(const mpd_index *index, uint64_t key)
{
    const mpd_bucket *bucket = mpd_index_find(index, key);
    return bucket ? bucket->links : NULL;
}

static mpd_bucket *open_bucket(mpd_index *index, uint64_t key)
{
    mpd_bucket *bucket = mpd_index_find(index, key);
    if (bucket)
        return bucket;
    bucket = calloc(1, sizeof *bucket);
    if (!bucket)
        return NULL;
    bucket->key = key;
    unsigned hash = keyed_hash(index, key);
    HASH_ADD_BYHASHVALUE(hh, index->buckets, key, sizeof key, hash, bucket);
    if (bucket->hh.tbl)
        return bucket;
    free(bucket);
    return NULL;
}

static void close_if_empty(mpd_index *index, mpd_bucket *bucket)
{
    if (!bucket->links && !bucket->shapes) {
        HASH_DELETE(hh, index->buckets, bucket);
        free(bucket);
    }
}

/* Where the shape is in the bucket's list, or the list's end. */
static mpd_shape_entry **find_shape(mpd_bucket *bucket, const mpd_shape *shape)
{
    mpd_shape_entry **place = &bucket->shapes;
    while (*place && memcmp(&(*place)->shape, shape, sizeof *shape) != 0)
        place = &(*place)->next;
    return place;
}

static bool hold_shape(mpd_index *index, const mpd_resource *resource)
{
    if (resource->shape.count == 0)
        return true;
    mpd_bucket *bucket = open_bucket(index, resource->skeleton);
    if (!bucket)
        return false;
    mpd_shape_entry **place = find_shape(bucket, &resource->shape);
    if (!*place)
        *place = calloc(1, sizeof **place);
    if (!*place) {
        close_if_empty(index, bucket);
        return false;
    }
    (*place)->shape = resource->shape;
    (*place)->references++;
    return true;
}

static void release_shape(mpd_index *index, const mpd_resource *resource)
{
    if (resource->shape.count == 0)
        return;
    mpd_bucket *bucket = mpd_index_find(index, resource->skeleton);
    mpd_shape_entry **place = find_shape(bucket, &resource->shape);
    mpd_shape_entry *entry = *place;
    if (--entry->references == 0) {
        *place = entry->next;
        free(entry);
        close_if_empty(index, bucket);
    }
}

size_t mpd_version_cost(const mpd_manifest *manifest)
{
    size_t bucket = sizeof(mpd_bucket) + ALLOCATOR_OVERHEAD + sizeof(UT_hash_bucket);
    size_t shapes = manifest->shaped_count * (bucket + sizeof(mpd_shape_entry) + ALLOCATOR_OVERHEAD);
    return sizeof(mpd_title) + sizeof(mpd_manifest_version) + sizeof *manifest + manifest->arena.bytes +
           manifest->sidx_bytes + shapes + manifest->key_count * (sizeof(mpd_link) + bucket);
}

static void insert_link(mpd_link *link)
{
    mpd_bucket *bucket = link->bucket;
    bucket->link_count++;
    if (!link->resource ||
        mpd_claim_is_at_home(link->version->manifest, mpd_url_before_query(link->resource->canonical))) {
        DL_PREPEND(bucket->links, link);
        return;
    }
    DL_PREPEND_ELEM(bucket->links, bucket->first_outside, link); /* appends if there is none */
    bucket->first_outside = link;
}

static bool index_version(mpd_index *index, mpd_manifest_version *version)
{
    const mpd_manifest *manifest = version->manifest;
    for (; version->link_count < manifest->key_count; version->link_count++) {
        const mpd_key *key = &manifest->keys[version->link_count];
        mpd_bucket *bucket = open_bucket(index, key->hash);
        if (!bucket)
            return false;
        mpd_link *link = &version->links[version->link_count];
        *link = (mpd_link){.version = version, .resource = key->resource, .bucket = bucket};
        insert_link(link);
    }
    for (; version->resource_count < manifest->resource_count; version->resource_count++) {
        if (!hold_shape(index, &manifest->resources[version->resource_count]))
            return false;
    }
    return true;
}

mpd_manifest_version *mpd_index_add(mpd_index *index, mpd_title *title, mpd_manifest *manifest)
{
    mpd_manifest_version *version = malloc(sizeof *version + manifest->key_count * sizeof(mpd_link));
    if (!version) {
        mpd_manifest_free(manifest);
        return NULL;
    }
    *version = (mpd_manifest_version){.title = title, .manifest = manifest};
    if (index_version(index, version))
        return version;
    mpd_index_remove(index, version);
    return NULL;
}

void mpd_index_remove(mpd_index *index, mpd_manifest_version *version)
{
    for (size_t i = 0; i < version->link_count; i++) {
        mpd_link *link = &version->links[i];
        if (link->bucket->first_outside == link)
            link->bucket->first_outside = link->next;
        DL_DELETE(link->bucket->links, link);
        link->bucket->link_count--;
        close_if_empty(index, link->bucket);
    }
    for (size_t i = 0; i < version->resource_count; i++)
        release_shape(index, &version->manifest->resources[i]);
    mpd_manifest_free(version->manifest);
    free(version);
}

mpd_title *mpd_find_title(const mpd_catalog *catalog, uint64_t id)
{
    if (id == 0)
        return NULL;
    unsigned hash = keyed_hash(&catalog->index, id);
    mpd_title *title;
    HASH_FIND_BYHASHVALUE(hh, catalog->titles, &id, sizeof id, hash, title);
    return title;
}

bool mpd_file_title(mpd_catalog *catalog, mpd_title *title)
{
    unsigned hash = keyed_hash(&catalog->index, title->id);
    HASH_ADD_BYHASHVALUE(hh, catalog->titles, id, sizeof title->id, hash, title);
    return title->hh.tbl != NULL;
}

void mpd_title_touch(mpd_title *title)
{
    /* Reading first keeps a popular title's cache line shared between cores. */
    if (!atomic_load_explicit(&title->used, memory_order_relaxed))
        atomic_store_explicit(&title->used, true, memory_order_relaxed);
    if (!atomic_load_explicit(&title->played, memory_order_relaxed))
        atomic_store_explicit(&title->played, true, memory_order_relaxed);
}
