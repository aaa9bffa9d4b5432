#include "server/fetch/reloads.h"

#include "server/http/target.h"
#include "server/store/backing.h"

#include <sys/param.h>

enum { KEPT_MS = 2000 }; /* twice the longest lifetime */

enum { USUAL_DURATION_MS = 6000, MAX_HOLD_MS = 60 * 1000 };

/* The origin answers within three durations (RFC 8216, second edition, 6.2.5). */
int64_t reloads_hold_ms(const media_info *media, const char *target)
{
    span number;
    bool is_held = media_is_part(media) ||
                   (media->role == ROLE_MANIFEST && query_find(span_of(target), "_HLS_msn", &number));
    int64_t duration_ms = media->segment.duration_ms ? media->segment.duration_ms : USUAL_DURATION_MS;
    return is_held ? MIN(3 * duration_ms, MAX_HOLD_MS) : 0;
}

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
