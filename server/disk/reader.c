/* Brings cold bodies back, on threads that may block. */
#include "server/disk/state.h"

#include "server/base/counters.h"
#include "server/base/log.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

typedef struct load {
    task work;
    UT_hash_handle hh;
    disk *owner;
    cached cold;
    uint64_t serial;
    body_proof proof;
    waiter *waiters;
} load;

static load *create_load(disk *self, const disk_item *holder, void (*run)(task *), disk_callback done)
{
    load *job = malloc(sizeof *job);
    if (!job)
        return NULL;
    *job = (load){.work.run = run, .owner = self, .serial = holder->serial, .proof = holder->proof};
    if (!waiter_add(&job->waiters, done)) {
        free(job);
        return NULL;
    }
    job->cold = cached_retain(holder->item.stored);
    return job;
}

static void end_load(load *job, body *loaded)
{
    waiters_wake(job->waiters, loaded);
    body_release(loaded);
    cached_release(&job->cold);
    free(job);
}

static void report_damage(const entry *head, int error)
{
    span url = entry_url(head), path = span_cut(&url, '?'); /* the query may hold a token */
    counter_add(DISK_DAMAGED, 1);
    log_warn("dropped %.*s from the disk: %s", (int)path.size, path.data,
             error == EBADMSG ? "it is damaged" : strerror(error));
}

static void load_body(task *work)
{
    load *job = CONTAINER_OF(work, load, work);
    disk *self = job->owner;
    const entry *head = job->cold.entry;
    object_name name = object_name_of(head, job->serial);
    uint64_t size = job->cold.body->size;
    body *loaded = job->cold.body->cold ? NULL : body_retain(job->cold.body);
    int error = 0;
    if (!loaded) {
        error = size >= BODY_LARGE_SIZE ? object_open_body(&self->folder, name, size, &job->proof, &loaded)
                                        : object_copy_body(&self->folder, name, size, job->proof, &loaded);
        counter_add(DISK_READS, 1);
    }
    if (loaded)
        loaded->serial = job->serial;

    store_lock(self->store);
    if (job->hh.tbl)
        HASH_DEL(self->loads, job);
    disk_item *holder = disk_find(self, head->id, job->serial);
    bool damaged = holder && error && !error_is_passing(error);
    if (damaged) {
        store_drop_item(self->store, &holder->item);
    } else if (holder && loaded && !holder->resident &&
               memory_tier_enter(self, holder, loaded->on_disk ? PLACE_OPEN : PLACE_MEMORY)) {
        holder->proof = job->proof;
        store_swap_body(self->store, &holder->item, loaded);
        memory_tier_trim(self);
    }
    store_unlock(self->store);
    if (damaged)
        report_damage(head, error);
    end_load(job, error_is_passing(error) ? body_retain(job->cold.body) : loaded);
}

bool disk_await_body(disk *self, cached cold, disk_callback done)
{
    uint64_t serial = cold.body->serial;
    bool waits = false;
    load *job;
    store_lock(self->store);
    HASH_FIND(hh, self->loads, &serial, sizeof serial, job);
    const disk_item *holder = self->stopping ? NULL : disk_find(self, cold.entry->id, serial);
    if (holder && job) {
        waits = waiter_add(&job->waiters, done);
    } else if (holder && (job = create_load(self, holder, load_body, done))) {
        HASH_ADD(hh, self->loads, serial, sizeof serial, job);
        loop_thread_post(self->readers[self->next_reader++ % READER_COUNT], &job->work);
        waits = true;
    }
    store_unlock(self->store);
    return waits;
}

static void copy_victim(task *work)
{
    load *job = CONTAINER_OF(work, load, work);
    body *copy;
    object_copy_body(&job->owner->folder, object_name_of(job->cold.entry, job->serial), job->cold.body->size,
                     job->proof, &copy);
    counter_add(DISK_READS, 1);
    end_load(job, copy);
}

bool disk_rescue_victim(disk *self, cached victim, disk_callback done)
{
    const disk_item *holder = self->stopping ? NULL : disk_find(self, victim.entry->id, victim.body->serial);
    load *job = holder ? create_load(self, holder, copy_victim, done) : NULL;
    if (job)
        loop_thread_post(self->writer, &job->work);
    return job != NULL;
}
