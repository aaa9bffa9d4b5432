/* Visits the objects that a selector names. */
#include "server/store/state.h"

typedef struct {
    const selector *which;
    item *found[64];
    size_t count;
} purge_search;

bool store_selects(const selector *which, const entry *head)
{
    return (!which->spares_from_ms || head->facts.freshness.born_ms < which->spares_from_ms) &&
           selector_matches(which, entry_url(head), head->facts.media.segment.title);
}

static void collect(const item *each, void *context)
{
    purge_search *search = context;
    if (search->count < sizeof search->found / sizeof(item *) &&
        store_selects(search->which, each->stored.entry))
        search->found[search->count++] = (item *)each;
}

uint64_t store_purge(store *self, const selector *which)
{
    uint64_t purged = 0;
    void *begun = self->backing ? self->backing->begin_purge(self->backing_context, which) : NULL;
    for (size_t shard = 0; shard < INDEX_SHARD_COUNT;) {
        purge_search search = {.which = which};
        store_lock(self);
        index_visit(self->index, shard, collect, &search);
        for (size_t i = 0; i < search.count; i++)
            store_remove_item(self, search.found[i], true);
        store_unlock(self);
        purged += search.count;
        if (search.count < sizeof search.found / sizeof(item *))
            shard++;
    }
    if (self->backing)
        self->backing->end_purge(self->backing_context, begun);
    return purged;
}
