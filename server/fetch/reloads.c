#include "server/fetch/reloads.h"

#include "server/store/backing.h"

enum { KEPT_MS = 2000 }; /* twice the longest lifetime */

static bool oldest_is_over(const stored_reloads *self, int64_t now_ms)
{
    return self->count == MAX_STORED_RELOADS ||
           (self->count && now_ms - self->items[self->first].stored_ms > KEPT_MS);
}

void reloads_note(stored_reloads *self, store *cache, uint64_t id, int64_t now_ms)
{
    for (; oldest_is_over(self, now_ms);
         self->first = (self->first + 1) % MAX_STORED_RELOADS, self->count--) {
        store_lock(cache);
        item *over =
            self->items[self->first].id == id ? NULL : store_item(cache, self->items[self->first].id);
        if (over)
            store_drop_item(cache, over);
        store_unlock(cache);
    }
    size_t last = (self->first + self->count++) % MAX_STORED_RELOADS;
    self->items[last].id = id;
    self->items[last].stored_ms = now_ms;
}
