/* A run of slices is one upstream request, and a chain of fills that are all in the table from the start.
 * Each slice is stored as soon as it is whole. A reader follows the chain, so it gets the whole run in one
 * version whatever the store keeps. */
#include "server/fetch/state.h"

#include <assert.h>

void run_claim(fetch *self, unsigned followers)
{
    fill *last = self->fill;
    span first_key = {last->key, last->key_size};
    size_t base_size =
        followers ? (size_t)((const char *)memrchr(first_key.data, '\n', first_key.size) - first_key.data)
                  : 0;
    text key = {0};
    /* Followers take only the room that prefetch may. */
    while (self->followers < followers && fetcher_may_prefetch(self->home, self->settings)) {
        text_clear(&key);
        text_append(&key, first_key.data, base_size);
        key_append_slice(&key, self->ordered.slice + self->followers + 1);
        fill *next =
            key.failed ? NULL : fill_create(last->owner, text_span(&key), last->title, last->max_kept);
        if (!next)
            break;
        next->is_follower = true;
        if (!fill_table_add(self->home->fills, next, self->joinable, NULL)) {
            fill_release(next);
            break;
        }
        last = last->successor = next;
        self->followers++;
    }
    self->is_run = self->followers > 0;
    text_free(&key);
}

void run_shorten(fetch *self, unsigned kept)
{
    fill *each = self->fill;
    for (unsigned place = 0; place < self->followers; place++) {
        each = each->successor;
        if (place >= kept) {
            each->is_called_off = true;
            fill_table_remove(self->home->fills, each);
            fill_publish(each, &(fill_head){.retry = RETRY_RUN_ENDED}, NULL);
        }
    }
    if (kept < self->followers)
        self->followers = kept;
}

/* The fetch holds the first fill, and each fill the next. Any other reference leads back to a reader. */
static bool is_worth_going_on(const fetch *self)
{
    const fill *each = self->fill;
    while (each && each->references == 1)
        each = each->successor;
    return each && store_unstored_bytes(self->home->store) <= self->settings->max_transit_size;
}

static void move_to_next_slice(fetch *self)
{
    fill *done = self->fill;
    fetch_finish_fill(self);
    self->fill = done->successor;
    self->fill->references++;
    self->fill->nudge = done->nudge;
    self->fill->producer = self;
    done->nudge = NULL;
    fill_release(done);
    self->followers--;

    self->ordered.slice = ++self->facts.slice;
    if (!self->for_peer && role_is_listed(self->facts.media.role)) {
        media_info media = catalog_identify_slice(self->home->catalog, self->listed.data, self->facts.slice);
        if (role_is_listed(media.role))
            self->ordered.media = self->facts.media = media;
    }
    uint64_t left = self->facts.total - self->facts.slice * SLICE_SIZE;
    self->length = left < SLICE_SIZE ? left : SLICE_SIZE;
    fetch_publish(self);
}

flow run_take_data(fetch *self, span bytes)
{
    while (self->phase == FETCH_STREAMING) {
        size_t room = self->length - self->fill->body->size, taken = bytes.size < room ? bytes.size : room;
        flow result = taken ? fill_append(self->fill, (span){bytes.data, taken}) : FLOW_ON;
        assert(result != FLOW_PAUSE); /* a run is never windowed */
        bytes = (span){bytes.data + taken, bytes.size - taken};
        if (result != FLOW_ON || bytes.size == 0)
            return result;
        if (!self->followers || !is_worth_going_on(self))
            break;
        move_to_next_slice(self);
    }
    return FLOW_STOP;
}
