/* The store's sharded table of keys. Lookups are safe from any thread and take one shard's lock. Changes are
 * made by the store alone, under its own lock, so it may also read items without the shard's. */
#pragma once

#include "server/base/hash.h"
#include "server/store/body.h"
#include "server/store/entry.h"

/* An entry with its body. Whoever is handed one holds a reference to each. */
typedef struct {
    entry *entry;
    body *body;
} cached;

cached cached_retain(cached self);
/* Leaves it empty; accepts an empty one. */
void cached_release(cached *self);

typedef struct item {
    UT_hash_handle hh;
    struct item *prev, *next; /* the other variants and slices of its URL */
    cached stored;
} item;

/* The variants and slices of one URL. A URL with one plain response has no family. */
typedef struct {
    UT_hash_handle hh;
    item *members;
    size_t slices;
    uint64_t version, total; /* of the slices, which are all of one version */
    char url[];
} family;

typedef struct key_index key_index;

key_index *index_create(void);
/* Frees the items too. */
void index_free(key_index *self);

/* `url_hash` is hash_secret of the key's URL. */
bool index_find(key_index *self, span key, uint64_t url_hash, cached *found);
/* If the URL has a family, appends what it varies on and says whether it has slices. */
bool index_describe(key_index *self, span url, uint64_t url_hash, text *vary, bool *sliced);

enum { INDEX_SHARD_COUNT = 256 };
/* Calls `visit` for each item of one shard, under that shard's lock. */
void index_visit(key_index *self, size_t shard, void (*visit)(const item *each, void *context),
                 void *context);

/* The rest needs the store's lock. */
item *index_item(key_index *self, span key);
family *index_family(key_index *self, span url);
bool index_add(key_index *self, item *added);
void index_remove(key_index *self, item *removed);
/* Swaps what the item holds with `other`, which has the same key. */
void index_swap(key_index *self, item *changed, cached *other);
