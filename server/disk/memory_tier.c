/* Which bodies are at hand: those in memory by the clock rule, and open files for a few seconds each. */
#include "server/disk/state.h"

#include "server/base/clock.h"
#include "server/base/counters.h"

#include <stdlib.h>
#include <utlist.h>

enum {
    /* After this, a file's pages may have left the page cache, and a reader's thread must look again. */
    OPEN_SECONDS = 15,
    RESIDENT_BYTES = 128,
    MAX_SECOND_CHANCES = 256
};

static uint64_t memory_of(const resident *self)
{
    return self->place == PLACE_OPEN ? 0 : self->holder->item.stored.body->size + RESIDENT_BYTES;
}

static void unlist(disk *self, resident *listed)
{
    DL_DELETE(self->places[listed->place].oldest, listed);
    self->places[listed->place].count--;
    self->places[listed->place].bytes -= memory_of(listed);
    self->memory_bytes -= memory_of(listed);
}

bool memory_tier_enter(disk *self, disk_item *holder, place where)
{
    if (holder->resident)
        unlist(self, holder->resident);
    else if (!(holder->resident = malloc(sizeof(resident))))
        return false;
    *holder->resident = (resident){.holder = holder, .place = where, .since_s = clock_steady_s()};
    DL_APPEND(self->places[where].oldest, holder->resident);
    self->places[where].count++;
    self->places[where].bytes += memory_of(holder->resident);
    self->memory_bytes += memory_of(holder->resident);
    return true;
}

void memory_tier_leave(disk *self, disk_item *holder)
{
    if (!holder->resident)
        return;
    unlist(self, holder->resident);
    free(holder->resident);
    holder->resident = NULL;
}

bool disk_item_is_saved(const disk_item *self)
{
    return !self->resident || self->resident->place >= PLACE_MEMORY;
}

static void cool(disk *self, disk_item *holder)
{
    body *cold = disk_item_is_saved(holder) ? body_create_on_disk(holder->item.stored.body->size, -1) : NULL;
    if (!cold) {
        counter_add(DISK_UNSAVED_DROPPED, 1);
        store_drop_item(self->store, &holder->item);
        return;
    }
    cold->serial = holder->serial;
    memory_tier_leave(self, holder);
    store_swap_body(self->store, &holder->item, cold);
    body_release(cold);
}

static disk_item *least_wanted(disk *self, place where)
{
    for (int chances = 0;; chances++) {
        disk_item *oldest = self->places[where].oldest->holder;
        if (chances == MAX_SECOND_CHANCES || !atomic_exchange(&oldest->item.stored.entry->used, false))
            return oldest;
        memory_tier_enter(self, oldest, where);
    }
}

void memory_tier_trim(disk *self)
{
    while (self->places[PLACE_OPEN].count > self->max_open_files)
        cool(self, self->places[PLACE_OPEN].oldest->holder);
    /* What the disk has goes first: it can be had again without the origin. */
    for (place where = PLACE_MEMORY; where >= PLACE_UNSAVED; where--) {
        while (self->places[where].oldest && self->memory_bytes + self->lent_bytes > self->memory_size)
            cool(self, least_wanted(self, where));
    }
}

void memory_tier_close_old_files(disk *self)
{
    uint32_t now = clock_steady_s();
    for (const resident *oldest;
         (oldest = self->places[PLACE_OPEN].oldest) && now - oldest->since_s >= OPEN_SECONDS;)
        cool(self, oldest->holder);
}
