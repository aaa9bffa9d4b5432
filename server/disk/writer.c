/* Writes and removals. One thread does them in order, so a removal never overtakes its object's write. */
#include "server/disk/state.h"

#include "server/base/counters.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>

enum { JOB_BYTES = 1024, MAX_AT_ONCE = 4096, WAITING_DIVISOR = 8 };

typedef struct {
    task work;
    disk *owner;
    cached response;
    uint64_t serial;
} writing;

typedef struct {
    task work;
    disk *owner;
    object_name name;
    body *open; /* the last close of a removed file frees its blocks, which is not for a worker */
} removal;

/* It holds no body, so that a whole title can wait in the queue. */
typedef struct {
    task work;
    disk *owner;
    uint64_t id, serial;
} expiry;

static uint64_t cost_of(cached response)
{
    return response.body->size + JOB_BYTES;
}

static bool post_writing(disk *self, void (*run)(task *), cached response, uint64_t serial)
{
    if (self->queued_bytes && self->queued_bytes + cost_of(response) > self->max_queued_bytes)
        return false;
    writing *job = malloc(sizeof *job);
    if (!job)
        return false;
    *job = (writing){.work.run = run, .owner = self, .response = cached_retain(response), .serial = serial};
    self->queued_bytes += cost_of(response);
    loop_thread_post(self->writer, &job->work);
    return true;
}

/* Releases the store's lock. */
static void finish(writing *job)
{
    job->owner->queued_bytes -= cost_of(job->response);
    store_unlock(job->owner->store);
    cached_release(&job->response);
    free(job);
}

static void write_object(task *work)
{
    writing *job = CONTAINER_OF(work, writing, work);
    disk *self = job->owner;
    const entry *head = job->response.entry;
    store_lock(self->store);
    if (disk_find(self, head->id, job->serial)) {
        store_unlock(self->store);
        body_proof proof = {0};
        int error = object_write(&self->folder, object_name_of(head, job->serial), job->response, &proof);
        disk_note_write(self, error);
        counter_add(DISK_WRITES, !error);
        counter_add(DISK_WRITTEN_BYTES, error ? 0 : job->response.body->size);
        store_lock(self->store);
        disk_item *holder = disk_find(self, head->id, job->serial);
        if (holder) {
            holder->proof = proof;
            memory_tier_enter(self, holder, error ? PLACE_UNSAVED : PLACE_MEMORY);
            memory_tier_trim(self);
        }
    }
    finish(job);
}

bool writer_save(disk *self, disk_item *unsaved)
{
    return post_writing(self, write_object, unsaved->item.stored, unsaved->serial) &&
           memory_tier_enter(self, unsaved, PLACE_QUEUED);
}

void writer_save_waiting(disk *self)
{
    const resident_list *unsaved = &self->places[PLACE_UNSAVED];
    bool may_wait = store_is_evicting(self->store) && !self->failing && !self->stopping;
    uint64_t waiting_bytes = may_wait ? self->memory_size / WAITING_DIVISOR : 0;
    int most = self->stopping ? INT_MAX : MAX_AT_ONCE;
    for (int left = self->failing ? 1 : most; left && unsaved->bytes > waiting_bytes; left--) {
        if (!writer_save(self, unsaved->oldest->holder))
            break;
    }
}

/* Gives up the store's lock meanwhile. */
static int rewrite(disk *self, const disk_item *holder, cached response)
{
    object_name name = object_name_of(response.entry, holder->serial);
    body_proof proof = holder->proof;
    store_unlock(self->store);
    int error = object_rewrite(&self->folder, name, response, proof);
    if (error != EBADMSG && error != ENOENT) /* those are about the old record */
        disk_note_write(self, error);
    store_lock(self->store);
    /* A purge removes files on another thread, and may have done so just before this one came back. */
    if (!disk_find(self, response.entry->id, name.serial)) {
        store_unlock(self->store);
        disk_note_removal(self, object_remove(&self->folder, name));
        store_lock(self->store);
    }
    return error;
}

static void write_head(task *work)
{
    writing *job = CONTAINER_OF(work, writing, work);
    disk *self = job->owner;
    store_lock(self->store);
    const disk_item *holder = disk_find(self, job->response.entry->id, job->serial);
    if (holder && disk_item_is_saved(holder))
        rewrite(self, holder, job->response);
    finish(job);
}

/* If this fails, the older head stays, and costs one revalidation after a restart. */
void writer_renew(disk *self, const disk_item *holder, cached response)
{
    post_writing(self, write_head, response, holder->serial);
}

static void write_expired_head(task *work)
{
    expiry *job = CONTAINER_OF(work, expiry, work);
    disk *self = job->owner;
    cached current = {0};
    store_lock(self->store);
    disk_item *holder = disk_find(self, job->id, job->serial);
    if (holder && disk_item_is_saved(holder))
        current = cached_retain(holder->item.stored);
    /* The older head would be fresh after a restart, so its file must be gone when this task ends. */
    bool failed = current.entry && rewrite(self, holder, current) != 0;
    if (failed && (holder = disk_find(self, job->id, job->serial)))
        store_drop_item(self->store, &holder->item);
    store_unlock(self->store);
    if (failed)
        disk_note_removal(self, object_remove(&self->folder, object_name_of(current.entry, job->serial)));
    cached_release(&current);
    free(job);
}

bool writer_expire(disk *self, const disk_item *holder)
{
    expiry *job = malloc(sizeof *job);
    if (!job)
        return false;
    *job = (expiry){.work.run = write_expired_head,
                    .owner = self,
                    .id = holder->item.stored.entry->id,
                    .serial = holder->serial};
    loop_thread_post(self->writer, &job->work);
    return true;
}

static void remove_object(task *work)
{
    removal *job = CONTAINER_OF(work, removal, work);
    disk_note_removal(job->owner, object_remove(&job->owner->folder, job->name));
    job->owner->removals[job->name.url_hash % REMOVAL_SLOTS]--;
    body_release(job->open);
    free(job);
}

void writer_remove(disk *self, const disk_item *gone, bool purged)
{
    if (gone->resident && gone->resident->place == PLACE_UNSAVED)
        return;
    const cached *stored = &gone->item.stored;
    object_name name = object_name_of(stored->entry, gone->serial);
    removal *job = malloc(sizeof *job);
    if (!job) { /* better to block than to let it come back */
        disk_note_removal(self, object_remove(&self->folder, name));
        return;
    }
    *job = (removal){.work.run = remove_object,
                     .owner = self,
                     .name = name,
                     .open = stored->body->on_disk ? body_retain(stored->body) : NULL};
    self->removals[name.url_hash % REMOVAL_SLOTS]++;
    /* A purge is on record, and its many removals must not hold up new objects. */
    bool at_leisure = purged && disk_item_is_saved(gone);
    loop_thread_post(at_leisure ? self->reloader : self->writer, &job->work);
}

typedef struct {
    task work;
    disk *owner;
    disk_callback done;
} barrier;

static void end_invalidation(task *work)
{
    barrier *self = CONTAINER_OF(work, barrier, work);
    self->owner->invalidations--;
    free(self);
}

void writer_invalidate(disk *self, span url)
{
    barrier *job =
        self->removals[hash_stable(url.data, url.size) % REMOVAL_SLOTS] ? malloc(sizeof *job) : NULL;
    if (!job)
        return;
    *job = (barrier){.work.run = end_invalidation, .owner = self};
    self->invalidations++;
    loop_thread_post(self->writer, &job->work);
}

static void pass_writer(task *work)
{
    barrier *self = CONTAINER_OF(work, barrier, work);
    self->done.call(self->done.context, NULL);
    free(self);
}

static void pass_reloader(task *work)
{
    work->run = pass_writer;
    loop_thread_post(CONTAINER_OF(work, barrier, work)->owner->writer, work);
}

bool disk_await_invalidations(disk *self, disk_callback done)
{
    if (!self->invalidations)
        return false;
    store_lock(self->store);
    barrier *job = self->stopping ? NULL : malloc(sizeof *job);
    if (job) {
        bool reloading = self->reload.running;
        *job = (barrier){.work.run = reloading ? pass_reloader : pass_writer, .owner = self, .done = done};
        loop_thread_post(reloading ? self->reloader : self->writer, &job->work);
    }
    bool waits = job != NULL;
    store_unlock(self->store);
    return waits;
}
