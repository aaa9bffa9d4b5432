#include "server/store/index.h"

#include <pthread.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>
#include <utlist.h>

typedef struct {
    alignas(64) pthread_mutex_t lock;
    item *items;
    family *families;
} shard;

struct key_index {
    shard shards[INDEX_SHARD_COUNT];
};

cached cached_retain(cached self)
{
    return (cached){entry_retain(self.entry), self.body ? body_retain(self.body) : NULL};
}

void cached_release(cached *self)
{
    entry_release(self->entry);
    body_release(self->body);
    *self = (cached){0};
}

key_index *index_create(void)
{
    key_index *self = aligned_alloc(alignof(key_index), sizeof *self);
    for (size_t i = 0; self && i < INDEX_SHARD_COUNT; i++)
        self->shards[i] = (shard){.lock = PTHREAD_MUTEX_INITIALIZER};
    return self;
}

void index_free(key_index *self)
{
    for (size_t i = 0; self && i < INDEX_SHARD_COUNT; i++) {
        while (self->shards[i].items) {
            item *each = self->shards[i].items;
            index_remove(self, each);
            cached_release(&each->stored);
            free(each);
        }
    }
    free(self);
}

/* The tables use the low bits of the hash, so the shard is chosen by the high ones. */
static shard *shard_for(key_index *self, uint64_t url_hash)
{
    return &self->shards[(url_hash >> 32) % INDEX_SHARD_COUNT];
}

static shard *shard_of_key(key_index *self, span key)
{
    span url = span_cut(&key, '\n');
    return shard_for(self, hash_secret(url.data, url.size));
}

bool index_find(key_index *self, span key, uint64_t url_hash, cached *found)
{
    shard *home = shard_for(self, url_hash);
    unsigned hash = (unsigned)(memchr(key.data, '\n', key.size) ? hash_secret(key.data, key.size) : url_hash);
    item *match;
    pthread_mutex_lock(&home->lock);
    HASH_FIND_BYHASHVALUE(hh, home->items, key.data, key.size, hash, match);
    *found = match ? cached_retain(match->stored) : (cached){0};
    pthread_mutex_unlock(&home->lock);
    return match != NULL;
}

bool index_describe(key_index *self, span url, uint64_t url_hash, text *vary, bool *sliced)
{
    shard *home = shard_for(self, url_hash);
    family *match;
    pthread_mutex_lock(&home->lock);
    HASH_FIND_BYHASHVALUE(hh, home->families, url.data, url.size, (unsigned)url_hash, match);
    if (match) {
        span names = entry_vary(match->members->stored.entry);
        text_append(vary, names.data, names.size);
        *sliced = match->slices > 0;
    }
    pthread_mutex_unlock(&home->lock);
    return match != NULL;
}

void index_visit(key_index *self, size_t shard_number, void (*visit)(const item *each, void *context),
                 void *context)
{
    shard *home = &self->shards[shard_number];
    pthread_mutex_lock(&home->lock);
    for (const item *each = home->items; each; each = each->hh.next)
        visit(each, context);
    pthread_mutex_unlock(&home->lock);
}

item *index_item(key_index *self, span key)
{
    const shard *home = shard_of_key(self, key);
    item *match;
    HASH_FIND(hh, home->items, key.data, key.size, match);
    return match;
}

family *index_family(key_index *self, span url)
{
    const shard *home = shard_of_key(self, url);
    family *match;
    HASH_FIND(hh, home->families, url.data, url.size, match);
    return match;
}

static bool needs_family(const entry *head)
{
    return head->key_size != head->url_size;
}

static bool join_family(key_index *self, shard *home, item *added)
{
    const entry *head = added->stored.entry;
    span url = entry_url(head);
    family *relatives = index_family(self, url);
    if (!relatives) {
        relatives = calloc(1, sizeof *relatives + url.size);
        if (!relatives)
            return false;
        memcpy(relatives->url, url.data, url.size);
        HASH_ADD_KEYPTR(hh, home->families, relatives->url, url.size, relatives);
        if (!relatives->hh.tbl) {
            free(relatives);
            return false;
        }
    }
    DL_APPEND(relatives->members, added);
    if (entry_is_slice(head)) {
        relatives->slices++;
        relatives->version = head->facts.version;
        relatives->total = head->facts.total;
    }
    return true;
}

bool index_add(key_index *self, item *added)
{
    span key = entry_key(added->stored.entry);
    shard *home = shard_of_key(self, key);
    pthread_mutex_lock(&home->lock);
    HASH_ADD_KEYPTR(hh, home->items, key.data, key.size, added);
    bool done = added->hh.tbl != NULL;
    if (done && needs_family(added->stored.entry) && !join_family(self, home, added)) {
        HASH_DEL(home->items, added);
        done = false;
    }
    pthread_mutex_unlock(&home->lock);
    return done;
}

void index_remove(key_index *self, item *removed)
{
    entry *head = removed->stored.entry;
    shard *home = shard_of_key(self, entry_url(head));
    family *relatives = needs_family(head) ? index_family(self, entry_url(head)) : NULL;
    pthread_mutex_lock(&home->lock);
    HASH_DEL(home->items, removed);
    head->retired = true;
    if (relatives) {
        DL_DELETE(relatives->members, removed);
        relatives->slices -= entry_is_slice(head);
        if (!relatives->members) {
            HASH_DEL(home->families, relatives);
            free(relatives);
        }
    }
    pthread_mutex_unlock(&home->lock);
}

void index_swap(key_index *self, item *changed, cached *other)
{
    cached before = changed->stored;
    shard *home = shard_of_key(self, entry_url(before.entry));
    pthread_mutex_lock(&home->lock);
    changed->stored = *other;
    changed->hh.key = entry_key(other->entry).data;
    pthread_mutex_unlock(&home->lock);
    if (before.entry != other->entry)
        before.entry->retired = true;
    if (before.body && before.body != other->body)
        before.body->superseded = true;
    *other = before;
}
