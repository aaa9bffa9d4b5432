#include "server/fetch/fill_table.h"

#include "policies/prefetch.h"
#include "server/base/clock.h"
#include "server/base/counters.h"

#include <assert.h>
#include <stdlib.h>
#include <utlist.h>

/* Each takes a system call, under the lock that every miss needs. */
enum { MAX_FILLS_EXAMINED = 32 };

/* Bounds the search for prefetches that must give way, which each real miss makes. */
enum { MAX_SPECULATIVE = 256 };

enum { PREFETCHES_JUDGED = 64 };

struct fill_table {
    store *store;
    atomic_size_t count, speculative;              /* in flight */
    _Atomic uint64_t buffer_bytes, reserved_bytes; /* the latter for prefetches that are yet to arrive */
    _Atomic float late_share;                      /* of the latest prefetches; written under the lock */
    hints hints;
    pthread_mutex_t lock;
    fill *all, *joinable, *prefetching, *buffer;
};

fill_table *fill_table_create(store *cache)
{
    fill_table *self = calloc(1, sizeof *self);
    if (self) {
        self->store = cache;
        pthread_mutex_init(&self->lock, NULL);
    }
    return self;
}

void fill_table_free(fill_table *self)
{
    if (self)
        fill_table_expire_prefetches(self, INT64_MAX);
    assert(!self || !self->all);
    free(self);
}

static void close_fill(fill_table *self, fill *closed)
{
    assert(IS_LOCKED(&self->lock));
    if (closed->joinable && self->joinable)
        HASH_DEL(self->joinable, closed);
    closed->joinable = false;
}

static uint64_t buffer_charge(const fill *buffered)
{
    return store_charge(buffered->view.head.entry, buffered->body->size);
}

static void unbuffer(fill_table *self, fill *taken)
{
    DL_DELETE2(self->buffer, taken, prefetch_prev, prefetch_next);
    self->buffer_bytes -= buffer_charge(taken);
    self->count++; /* until it is removed */
}

static void end_reservation(fill_table *self, fill *prefetch)
{
    self->reserved_bytes -= prefetch->expected_bytes;
    prefetch->expected_bytes = 0;
}

static void judge_prefetch(fill_table *self, const fill *prefetch, bool is_claimed)
{
    if (!prefetch->expected_by_ms)
        return;
    bool is_late = !is_claimed || clock_wall_ms() > prefetch->expected_by_ms;
    self->late_share = self->late_share + ((float)is_late - self->late_share) / PREFETCHES_JUDGED;
}

/* `claimed` is set to a fill that the caller must pass to `adopt` once the lock is released. */
static bool join(fill_table *self, span key, fill_reader *reader, fill **claimed)
{
    fill *found;
    HASH_FIND(hh, self->joinable, key.data, key.size, found);
    if (found && found->buffered_until_ms && found->speculative &&
        clock_wall_ms() >= found->buffered_until_ms) {
        close_fill(self, found);
        return false;
    }
    if (!found || !reader)
        return found != NULL;
    fill_attach(found, reader);
    reader->claimed = found->speculative;
    found->speculative = false;
    end_reservation(self, found);
    counter_add(PREFETCH_USED, reader->claimed);
    if (reader->claimed)
        judge_prefetch(self, found, true);
    if (reader->claimed && found->buffered_until_ms) {
        unbuffer(self, found);
        *claimed = found;
    }
    return true;
}

/* The request is still in its worker's demand batch. The policy hears of it after the offer, as a hit, and so
 * reports it to a parent, which did not count the prefetch. */
static void adopt(fill_table *self, fill *claimed)
{
    if (!claimed)
        return;
    counter_add(PREFETCH_USED_BYTES, claimed->body->size);
    store_offer(self->store, (cached){claimed->view.head.entry, claimed->body}, &claimed->cancelled);
    fill_table_remove(self, claimed);
    fill_release(claimed);
}

bool fill_table_join(fill_table *self, span key, fill_reader *reader)
{
    fill *claimed = NULL;
    pthread_mutex_lock(&self->lock);
    bool joined = join(self, key, reader, &claimed);
    pthread_mutex_unlock(&self->lock);
    adopt(self, claimed);
    return joined;
}

bool fill_table_has(fill_table *self, span key, bool *complete)
{
    fill *found;
    pthread_mutex_lock(&self->lock);
    HASH_FIND(hh, self->joinable, key.data, key.size, found);
    *complete = found && found->buffered_until_ms;
    pthread_mutex_unlock(&self->lock);
    return found != NULL;
}

bool fill_table_add(fill_table *self, fill *added, bool joinable, fill_reader *reader)
{
    fill *claimed = NULL;
    pthread_mutex_lock(&self->lock);
    bool is_first = !joinable || !join(self, (span){added->key, added->key_size}, reader, &claimed);
    if (is_first) {
        DL_APPEND(self->all, added);
        self->count++;
        self->speculative += added->speculative;
        self->reserved_bytes += added->expected_bytes;
        if (added->speculative)
            DL_APPEND2(self->prefetching, added, prefetch_prev, prefetch_next);
        if (joinable) {
            HASH_ADD_KEYPTR(hh, self->joinable, added->key, added->key_size, added);
            added->joinable = added->hh.tbl != NULL;
        }
    }
    pthread_mutex_unlock(&self->lock);
    adopt(self, claimed);
    return is_first;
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
    assert(self->count > 0);
    DL_DELETE(self->all, removed);
    self->count--;
    pthread_mutex_unlock(&self->lock);
}

static void discard(fill_table *self, fill *unwanted)
{
    close_fill(self, unwanted);
    DL_DELETE(self->all, unwanted);
    self->count--;
    judge_prefetch(self, unwanted, false);
    counter_add(PREFETCH_WASTED, 1);
    counter_add(PREFETCH_WASTED_BYTES, unwanted->body->size);
}

bool fill_table_buffer_prefetch(fill_table *self, fill *ended, bool keepable)
{
    pthread_mutex_lock(&self->lock);
    self->speculative--;
    end_reservation(self, ended);
    DL_DELETE2(self->prefetching, ended, prefetch_prev, prefetch_next);
    bool unclaimed = ended->speculative;
    if (unclaimed && keepable && ended->joinable) {
        int64_t now_ms = clock_wall_ms(), kept_ms = INT64_C(1000) * PREFETCH_KEPT_S,
                fresh_ms = freshness_left_ms(&ended->view.head.entry->facts.freshness, now_ms);
        fill_finish(ended);
        ended->references++;
        ended->buffered_until_ms = now_ms + (fresh_ms < kept_ms ? fresh_ms : kept_ms);
        DL_APPEND2(self->buffer, ended, prefetch_prev, prefetch_next);
        self->buffer_bytes += buffer_charge(ended);
        self->count--;
    } else if (unclaimed) {
        discard(self, ended);
    } else {
        counter_add(PREFETCH_USED_BYTES, ended->body->size);
    }
    pthread_mutex_unlock(&self->lock);
    return unclaimed;
}

void fill_table_abandon(fill_table *self, bool (*selects)(const void *context, const fill *prefetch),
                        const void *context)
{
    if (!self->speculative)
        return;
    pthread_mutex_lock(&self->lock);
    for (fill *each = self->prefetching; each; each = each->prefetch_next) {
        if (each->speculative && selects(context, each)) {
            close_fill(self, each);
            fill_abandon(each);
        }
    }
    pthread_mutex_unlock(&self->lock);
}

bool fill_table_has_prefetch_place(fill_table *self)
{
    return self->speculative < MAX_SPECULATIVE;
}

bool fill_table_prefetches_are_timely(fill_table *self)
{
    return self->late_share < 0.5F;
}

uint64_t fill_table_prefetch_bytes(fill_table *self)
{
    return self->buffer_bytes + self->reserved_bytes;
}

void fill_table_expire_prefetches(fill_table *self, int64_t now_ms)
{
    fill *each, *next, *cleared = NULL;
    if (!self->buffer_bytes)
        return;
    pthread_mutex_lock(&self->lock);
    DL_FOREACH_SAFE2 (self->buffer, each, next, prefetch_next) {
        if (now_ms < each->buffered_until_ms && each->joinable)
            continue;
        unbuffer(self, each);
        discard(self, each);
        LL_PREPEND(cleared, each);
    }
    pthread_mutex_unlock(&self->lock);
    LL_FOREACH_SAFE (cleared, each, next)
        fill_release(each);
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

static bool give_up_if_deserted(fill_table *self, fill *suspect)
{
    if (!fill_abandon_if_deserted(suspect))
        return false;
    close_fill(self, suspect);
    counter_add(UPSTREAM_GIVEN_UP, 1);
    return true;
}

void fill_table_leave_bitrate(fill_table *self, uint64_t title, uint32_t new_bandwidth)
{
    int tries = 0;
    pthread_mutex_lock(&self->lock);
    for (fill *each = self->all; each && tries < MAX_FILLS_EXAMINED; each = each->next) {
        if (each->title == title && each->bandwidth && each->bandwidth != new_bandwidth) {
            give_up_if_deserted(self, each);
            tries++;
        }
    }
    pthread_mutex_unlock(&self->lock);
}

bool fill_table_make_room(fill_table *self)
{
    bool made = false;
    pthread_mutex_lock(&self->lock);
    for (int tries = 0; self->all && !made && tries < MAX_FILLS_EXAMINED; tries++) {
        fill *oldest = self->all;
        DL_DELETE(self->all, oldest); /* so that the next search goes on from here */
        DL_APPEND(self->all, oldest);
        made = give_up_if_deserted(self, oldest);
    }
    pthread_mutex_unlock(&self->lock);
    return made;
}

hints *fill_table_hints(fill_table *self)
{
    return &self->hints;
}
