/* Fits the store to a file system that fills before --disk-size. The writer's thread does the measuring, so
 * that no object is half written meanwhile. */
#include "server/disk/state.h"

#include "server/base/clock.h"
#include "server/base/log.h"

#include <inttypes.h>
#include <sys/param.h>
#include <sys/statvfs.h>

enum {
    KIB = 1024,
    /* Left free for purges, manifests, demand, and removed files that are still being sent. */
    RESERVE_DIVISOR = 16,
    MAX_RESERVE_BYTES = 256 * 1024 * 1024, /* evicting more at once would keep misses waiting */
    CHECK_PERIOD_US = 2 * 1000 * 1000,     /* each check may walk the unsaved objects */
    RETRY_UNUSABLE_US = 600 * 1000 * 1000  /* a quota can be raised, but each vain try costs the reserve */
};

static uint64_t reserve_of(uint64_t bytes)
{
    return MIN(bytes / RESERVE_DIVISOR, (uint64_t)MAX_RESERVE_BYTES);
}

static uint64_t free_bytes(const disk *self)
{
    struct statvfs volume;
    return fstatvfs(self->folder.descriptor, &volume) == 0 ? (uint64_t)volume.f_bavail * volume.f_frsize : 0;
}

/* The charge of the objects that have their files. */
static uint64_t saved_bytes(disk *self)
{
    policy_partition partitions[PARTITION_COUNT];
    uint64_t held = 0, unsaved = 0;
    policy_partitions(store_lock(self->store), partitions);
    for (size_t i = 0; i < PARTITION_COUNT; i++)
        held += partitions[i].bytes;
    for (place where = PLACE_QUEUED; where <= PLACE_UNSAVED; where++) {
        for (const resident *each = self->places[where].oldest; each; each = each->next)
            unsaved += store_charge(each->holder->item.stored.entry, each->holder->item.stored.body->size);
    }
    store_unlock(self->store);
    return held - MIN(held, unsaved);
}

static void resize(disk *self, uint64_t capacity)
{
    self->space.capacity = capacity;
    policy_resize(store_lock(self->store), capacity, clock_wall_ms());
    store_unlock(self->store);
}

static void shrink(disk *self)
{
    uint64_t found = saved_bytes(self);
    /* However full the disk, the node can hold what memory alone would. */
    uint64_t capacity = MAX(found - reserve_of(found), self->memory_size);
    self->space.ran_out_us = clock_steady_us();
    if (capacity >= self->space.capacity)
        return;
    log_warn("%s is full at %" PRIu64 "K, short of --disk-size; the store shrinks to %" PRIu64
             "K until there is more room",
             self->path, found / KIB, capacity / KIB);
    resize(self, capacity);
}

static void grow(disk *self)
{
    disk_space *space = &self->space;
    if (clock_steady_us() - space->ran_out_us > RETRY_UNUSABLE_US)
        space->unusable_bytes = 0;
    uint64_t shown = free_bytes(self), unusable = space->unusable_bytes;
    uint64_t room = saved_bytes(self) + shown - MIN(shown, unusable);
    uint64_t capacity = MIN(room - reserve_of(room), self->disk_size);
    /* A small gain may be no more than the difference between charges and blocks. */
    if (capacity < MIN(space->capacity + reserve_of(room), self->disk_size))
        return;
    log_info("%s has room again; the store grows to %" PRIu64 "K", self->path, capacity / KIB);
    resize(self, capacity);
}

static void end_shrinking(task *work)
{
    disk_space *space = CONTAINER_OF(work, disk_space, work);
    space->ran_out = false;
    space->busy = false;
}

static void measure(task *work)
{
    disk *self = CONTAINER_OF(work, disk, space.work);
    if (!self->space.ran_out) {
        grow(self);
        self->space.busy = false;
        return;
    }
    shrink(self);
    /* Writes that fail before the victims' files are gone say nothing new. */
    work->run = end_shrinking;
    loop_thread_post(self->writer, work);
}

static void start_measuring(disk *self)
{
    if (self->stopping || atomic_exchange(&self->space.busy, true))
        return;
    self->space.work.run = measure;
    loop_thread_post(self->writer, &self->space.work);
}

void space_note_full(disk *self)
{
    if (self->reload.running) /* what the folder holds is not yet known */
        return;
    if (!atomic_exchange(&self->space.ran_out, true))
        self->space.unusable_bytes = free_bytes(self);
    start_measuring(self);
}

void space_check_if_due(disk *self)
{
    int64_t now_us = clock_steady_us();
    if (self->space.capacity == self->disk_size || now_us < self->space.check_due_us)
        return;
    self->space.check_due_us = now_us + CHECK_PERIOD_US;
    start_measuring(self);
}
