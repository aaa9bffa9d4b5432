#include "server/proxy/fill_table.h"

#include "server/base/clock.h"

#include <stdlib.h>
#include <utlist.h>

enum { MARK_SLOTS = 1024, MARK_LIFETIME_S = 10, SHAREABLE_SLOTS = 65536 };

struct fill_table {
    atomic_size_t count;
    _Atomic uint64_t marks[MARK_SLOTS]; /* the hash's high half, and the second at which the mark lapses */
    _Atomic uint32_t shareable[SHAREABLE_SLOTS]; /* the hash's high half */
    pthread_mutex_t lock;
    fill *all, *joinable;
};

fill_table *fill_table_create(void)
{
    fill_table *self = calloc(1, sizeof *self);
    if (self)
        pthread_mutex_init(&self->lock, NULL);
    return self;
}

void fill_table_free(fill_table *self)
{
    free(self);
}

static bool join(fill_table *self, span key, fill_reader *reader)
{
    fill *found;
    HASH_FIND(hh, self->joinable, key.data, key.size, found);
    if (found && reader)
        fill_attach(found, reader);
    return found != NULL;
}

bool fill_table_join(fill_table *self, span key, fill_reader *reader)
{
    pthread_mutex_lock(&self->lock);
    bool joined = join(self, key, reader);
    pthread_mutex_unlock(&self->lock);
    return joined;
}

bool fill_table_add(fill_table *self, fill *added, bool joinable, fill_reader *reader)
{
    pthread_mutex_lock(&self->lock);
    bool is_first = !joinable || !join(self, (span){added->key, added->key_size}, reader);
    if (is_first) {
        DL_APPEND(self->all, added);
        self->count++;
        if (joinable) {
            HASH_ADD_KEYPTR(hh, self->joinable, added->key, added->key_size, added);
            added->joinable = added->hh.tbl != NULL;
        }
    }
    pthread_mutex_unlock(&self->lock);
    return is_first;
}

static void close_fill(fill_table *self, fill *closed)
{
    if (closed->joinable && self->joinable)
        HASH_DEL(self->joinable, closed);
    closed->joinable = false;
}

void fill_table_close(fill_table *self, fill *closed)
{
    pthread_mutex_lock(&self->lock);
    close_fill(self, closed);
    pthread_mutex_unlock(&self->lock);
}

void fill_table_remove(fill_table *self, fill *removed)
{
    pthread_mutex_lock(&self->lock);
    close_fill(self, removed);
    DL_DELETE(self->all, removed);
    self->count--;
    pthread_mutex_unlock(&self->lock);
}

void fill_table_cancel(fill_table *self, const selector *which)
{
    pthread_mutex_lock(&self->lock);
    for (fill *each = self->all; each; each = each->next) {
        span key = {each->key, each->key_size};
        if (selector_matches(which, span_cut(&key, '\n'), each->title)) {
            each->cancelled = true;
            close_fill(self, each);
        }
    }
    pthread_mutex_unlock(&self->lock);
}

size_t fill_table_count(fill_table *self)
{
    return self->count;
}

static uint32_t steady_seconds(void)
{
    return (uint32_t)(clock_steady_us() / 1000000);
}

void fill_table_mark_unsliceable(fill_table *self, uint64_t url_hash)
{
    self->marks[url_hash % MARK_SLOTS] = url_hash >> 32 << 32 | (steady_seconds() + MARK_LIFETIME_S);
}

bool fill_table_is_unsliceable(fill_table *self, uint64_t url_hash)
{
    uint64_t mark = self->marks[url_hash % MARK_SLOTS];
    return mark >> 32 == url_hash >> 32 && (uint32_t)mark > steady_seconds();
}

void fill_table_set_shareable(fill_table *self, uint64_t url_hash, bool shareable)
{
    self->shareable[url_hash % SHAREABLE_SLOTS] = shareable ? (uint32_t)(url_hash >> 32) : 0;
}

bool fill_table_is_shareable(fill_table *self, uint64_t url_hash)
{
    return self->shareable[url_hash % SHAREABLE_SLOTS] == url_hash >> 32;
}
