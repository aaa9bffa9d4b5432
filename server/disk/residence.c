/* Which bodies are at hand: those in memory by the clock rule, and open files for a few seconds each. */
#include "server/disk/state.h"

#include "server/base/clock.h"
#include "server/base/counters.h"

#include <stdlib.h>
#include <utlist.h>

enum {
    /* After this, a file's pages may have left the page cache, and a reader's thread must look again. */
    OPEN_SECONDS = 15,
    RESIDENCE_BYTES = 128,
    MAX_SECOND_CHANCES = 256
};

static uint32_t now_s(void)
{
    return (uint32_t)(clock_steady_us() / 1000000);
}

static uint64_t memory_of(const residence *self)
{
    return self->place == PLACE_OPEN ? 0 : self->holder->item.held.body->size + RESIDENCE_BYTES;
}

static void unlist(disk *self, residence *listed)
{
    DL_DELETE(self->places[listed->place].oldest, listed);
    self->places[listed->place].count--;
    self->memory_bytes -= memory_of(listed);
}

bool residence_enter(disk *self, disk_item *holder, place where)
{
    if (holder->residence)
        unlist(self, holder->residence);
    else if (!(holder->residence = malloc(sizeof(residence))))
        return false;
    *holder->residence = (residence){.holder = holder, .place = where, .since_s = now_s()};
    DL_APPEND(self->places[where].oldest, holder->residence);
    self->places[where].count++;
    self->memory_bytes += memory_of(holder->residence);
    return true;
}

void residence_leave(disk *self, disk_item *holder)
{
    if (!holder->residence)
        return;
    unlist(self, holder->residence);
    free(holder->residence);
    holder->residence = NULL;
}

bool disk_item_is_saved(const disk_item *self)
{
    return !self->residence || self->residence->place >= PLACE_MEMORY;
}

static void cool(disk *self, disk_item *holder)
{
    body *cold = disk_item_is_saved(holder) ? body_create_on_disk(holder->item.held.body->size, -1) : NULL;
    if (!cold) {
        counter_add(DISK_UNSAVED_DROPPED, 1);
        store_drop_item(self->store, &holder->item);
        return;
    }
    cold->serial = holder->serial;
    residence_leave(self, holder);
    store_swap_body(self->store, &holder->item, cold);
    body_release(cold);
}

static disk_item *least_wanted(disk *self, place where)
{
    for (int chances = 0;; chances++) {
        disk_item *oldest = self->places[where].oldest->holder;
        if (chances == MAX_SECOND_CHANCES || !atomic_exchange(&oldest->item.held.entry->used, false))
            return oldest;
        residence_enter(self, oldest, where);
    }
}

void residence_trim(disk *self)
{
    while (self->places[PLACE_OPEN].count > self->most_open_files)
        cool(self, self->places[PLACE_OPEN].oldest->holder);
    /* What the disk has goes first: it can be had again without the origin. */
    for (place where = PLACE_MEMORY; where >= PLACE_UNSAVED; where--) {
        while (self->places[where].oldest && self->memory_bytes + self->lent_bytes > self->memory_size)
            cool(self, least_wanted(self, where));
    }
}

void residence_close_old_files(disk *self)
{
    uint32_t now = now_s();
    for (const residence *oldest;
         (oldest = self->places[PLACE_OPEN].oldest) && now - oldest->since_s >= OPEN_SECONDS;)
        cool(self, oldest->holder);
}
