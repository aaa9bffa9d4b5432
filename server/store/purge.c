/* Removes or expires the objects that a selector names. */
#include "server/store/state.h"

#include "server/base/clock.h"

#include <sys/param.h>

enum {
    BATCH_SIZE = 4096,    /* a whole shard of a million objects, in 32 KiB of stack */
    CHANGES_PER_LOCK = 64 /* misses wait for the store's lock meanwhile */
};

/* The heads that may be selected, in one of a shard's `parts`. */
typedef struct {
    const selector *which;
    unsigned part, parts;
    entry *heads[BATCH_SIZE];
    size_t count;
    bool overflowed;
} batch;

bool store_selects(const selector *which, const entry *head)
{
    return (!which->spares_from_ms || head->facts.freshness.born_ms < which->spares_from_ms) &&
           selector_matches(which, entry_url(head), head->facts.media.segment.title);
}

entry *store_stale_head(entry *head)
{
    int64_t now_ms = clock_wall_ms();
    entry_facts facts = head->facts;
    freshness *life = &facts.freshness;
    if (freshness_left_ms(life, now_ms) <= 0 && !life->stale_while_revalidate_s)
        return entry_retain(head);
    life->born_ms = MIN(life->born_ms, now_ms);
    life->lifetime_ms = MIN(life->lifetime_ms, now_ms - life->born_ms);
    life->stale_while_revalidate_s = 0; /* it is known to have changed; only a failing origin excuses it */
    return entry_create(&facts, entry_key(head), entry_vary(head), entry_headers(head));
}

/* Hits wait for the shard's lock, so the catalog is asked only afterwards. */
static void collect(const item *each, void *context)
{
    batch *found = context;
    if (each->hh.hashv % found->parts != found->part ||
        !(found->which->lists || store_selects(found->which, each->stored.entry)))
        return;
    if (found->count < BATCH_SIZE)
        found->heads[found->count++] = entry_retain(each->stored.entry);
    else
        found->overflowed = true;
}

static void keep_selected(batch *found)
{
    size_t kept = 0;
    for (size_t i = 0; i < found->count; i++) {
        if (store_selects(found->which, found->heads[i]))
            found->heads[kept++] = found->heads[i];
        else
            entry_release(found->heads[i]);
    }
    found->count = kept;
}

/* The swap retires the old head, which is how the workers' response caches notice. */
static bool expire_item(store *self, item *kept)
{
    cached other = {store_stale_head(kept->stored.entry), body_retain(kept->stored.body)};
    bool changes = other.entry != kept->stored.entry;
    if (changes && other.entry) {
        index_swap(self->index, kept, &other);
        self->changes++;
    }
    if (changes && (!other.entry || (self->backing && !self->backing->expired(self->backing_context, kept))))
        store_remove_item(self, kept, true);
    cached_release(&other);
    return changes;
}

static bool act_on(store *self, const selector *which, const entry *head, purge_action action)
{
    item *holder = store_item(self, head->id);
    if (!holder || (holder->stored.entry != head && !store_selects(which, holder->stored.entry)))
        return false;
    if (action == PURGE_EXPIRE)
        return expire_item(self, holder);
    store_remove_item(self, holder, true);
    return true;
}

static uint64_t act_on_batch(store *self, batch *found, purge_action action)
{
    uint64_t changed = 0;
    for (size_t next = 0; next < found->count;) {
        store_lock(self);
        for (size_t end = MIN(next + CHANGES_PER_LOCK, found->count); next < end; next++) {
            changed += act_on(self, found->which, found->heads[next], action);
            entry_release(found->heads[next]);
        }
        store_unlock(self);
    }
    return changed;
}

static uint64_t sweep(store *self, const selector *which, purge_action action)
{
    void *begun = self->backing ? self->backing->begin_purge(self->backing_context, which, action) : NULL;
    /* An offer that passed its check for cancellation is in the index once the lock has been free. */
    store_lock(self);
    store_unlock(self);
    uint64_t changed = 0;
    batch found = {.which = which, .parts = 1};
    for (size_t shard = 0; shard < INDEX_SHARD_COUNT;) {
        found.count = 0;
        found.overflowed = false;
        index_visit(self->index, shard, collect, &found);
        keep_selected(&found);
        changed += act_on_batch(self, &found, action);
        if (found.overflowed) { /* the shard is begun again, in smaller parts */
            found.parts *= 2;
            found.part = 0;
        } else if (++found.part == found.parts) {
            found.part = 0;
            shard++;
        }
    }
    if (self->backing)
        self->backing->end_purge(self->backing_context, begun);
    return changed;
}

uint64_t store_purge(store *self, const selector *which)
{
    return sweep(self, which, PURGE_REMOVE);
}

uint64_t store_expire(store *self, const selector *which)
{
    return sweep(self, which, PURGE_EXPIRE);
}
