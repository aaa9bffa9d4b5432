/* Indexes the records of earlier runs, in the order of their URLs' hashes. A URL that is asked for, or
 * invalidated, before its turn is dealt with at once. One thread does both, so no record is loaded twice. */
#include "server/disk/state.h"

#include "server/base/counters.h"
#include "server/base/log.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { FILES_PER_STEP = 16, PATIENCE_US = 20 * 1000 };

typedef struct early_url {
    task work;
    UT_hash_handle hh;
    disk *owner;
    uint64_t hash;
    waiter *waiters;
    bool condemned, done;
} early_url;

static early_url *find_early(const disk *self, uint64_t hash)
{
    early_url *found;
    HASH_FIND(hh, self->reload.early, &hash, sizeof hash, found);
    return found;
}

/* Running out of descriptors must not cost records, so the reload waits for it to pass. */
static bool should_retry(const disk *self, int error)
{
    if (!error_is_passing(error) || self->stopping)
        return false;
    usleep(PATIENCE_US);
    return true;
}

/* Under the store's lock. */
static bool restore(disk *self, disk_item *added)
{
    entry *head = added->item.stored.entry;
    if (purges_select(self, head, added->serial, PURGE_REMOVE))
        return false;
    entry *stale =
        purges_select(self, head, added->serial, PURGE_EXPIRE) ? store_stale_head(head) : entry_retain(head);
    if (!stale)
        return false;
    bool changed = stale != head;
    added->item.stored.entry = stale;
    entry_release(head);
    return (!changed || writer_expire(self, added)) && store_restore_item(self->store, &added->item);
}

static bool adopt(disk *self, object_name name, const object_record *record)
{
    disk_item *added = calloc(1, sizeof *added);
    body *cold = body_create_on_disk(record->body_size, -1);
    if (!added || !cold) {
        free(added);
        body_release(cold);
        return false;
    }
    cold->serial = added->serial = name.serial;
    added->proof.checksum = record->body_checksum;
    added->item.stored = (cached){entry_retain(record->entry), cold};
    store_lock(self->store);
    const early_url *early = find_early(self, name.url_hash);
    bool kept = !(early && early->condemned) && restore(self, added);
    store_unlock(self->store);
    if (!kept) {
        cached_release(&added->item.stored);
        free(added);
    }
    return kept;
}

static void load_record(disk *self, object_name name, bool has_body_file)
{
    object_record record;
    int error;
    do
        error = object_read_record(&self->folder, name, &record);
    while (should_retry(self, error));
    if (error_is_passing(error)) {
        self->reload.incomplete = true;
        return;
    }
    bool sound = !error && has_body_file == (record.body_size >= BODY_LARGE_SIZE);
    if (sound &&
        !(sound = disk_is_of_origin(self, entry_url(record.entry), &record.entry->facts.origin_tag)) &&
        !atomic_exchange(&self->told_of_other_origin, true))
        log_warn("%s has objects that were written for another origin or cache key; they are discarded",
                 self->path);
    counter_add(DISK_DAMAGED, !sound);
    if (sound && adopt(self, name, &record)) {
        self->reload.loaded++;
    } else {
        self->reload.dropped++;
        disk_note_removal(self, object_remove(&self->folder, name));
    }
    entry_release(record.entry);
}

static bool is_part(const object_file *file, object_name name, object_part part)
{
    return file->part == part && file->name.serial == name.serial;
}

/* The files are all those of one URL. */
static void load_url(disk *self, const object_file *files, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        object_name name = files[i].name;
        if (name.serial >= self->folder.first_serial && name.serial < self->next_serial)
            continue; /* written by this run */
        if (files[i].part == PART_RECORD) {
            bool has_body_file = i + 1 < count && is_part(&files[i + 1], name, PART_BODY);
            load_record(self, name, has_body_file);
            i += has_body_file;
        } else {
            disk_note_removal(self, object_remove_file(&self->folder, files[i]));
        }
    }
}

static void list_files(disk *self, unsigned bucket, const uint64_t *hash, object_file **files, size_t *count)
{
    int error;
    do
        error = objects_list(&self->folder, bucket, hash, files, count);
    while (should_retry(self, error));
    if (error) {
        self->reload.incomplete = true;
        log_warn("cannot list %s/objects/%02x: %s", self->path, bucket, strerror(error));
    }
}

static void load_early(task *work)
{
    early_url *early = CONTAINER_OF(work, early_url, work);
    disk *self = early->owner;
    if (self->reload.running && early->hash >= self->reload.cursor) {
        object_file *files;
        size_t count;
        list_files(self, (unsigned)(early->hash >> BUCKET_SHIFT), &early->hash, &files, &count);
        load_url(self, files, count);
        free(files);
    }
    store_lock(self->store);
    waiter *waiters = early->waiters;
    early->waiters = NULL;
    early->done = true;
    self->invalidations -= early->condemned;
    if (!self->reload.running || early->hash < self->reload.cursor) {
        HASH_DEL(self->reload.early, early);
        free(early);
    }
    store_unlock(self->store);
    waiters_wake(waiters, NULL);
}

/* NULL if all of the URL's records have been dealt with, or without memory. */
static early_url *hasten(disk *self, span url)
{
    uint64_t hash = hash_stable(url.data, url.size);
    if (!self->reload.running || hash < self->reload.cursor)
        return NULL;
    early_url *early = find_early(self, hash);
    if (early)
        return early->done ? NULL : early;
    if (!(early = malloc(sizeof *early)))
        return NULL;
    *early = (early_url){.work.run = load_early, .owner = self, .hash = hash};
    HASH_ADD(hh, self->reload.early, hash, sizeof hash, early);
    if (!early->hh.tbl) {
        free(early);
        return NULL;
    }
    loop_thread_post(self->reloader, &early->work);
    return early;
}

bool disk_await_url(disk *self, span url, disk_callback done)
{
    if (!self->reload.running)
        return false;
    store_lock(self->store);
    early_url *early = self->stopping ? NULL : hasten(self, url);
    bool waits = early && waiter_add(&early->waiters, done);
    store_unlock(self->store);
    return waits;
}

void reload_condemn(disk *self, span url)
{
    early_url *early = self->reload.running ? hasten(self, url) : NULL;
    if (early && !early->condemned) {
        early->condemned = true;
        self->invalidations++;
    }
}

/* Those that are not done free themselves. */
static void forget_passed(disk *self)
{
    early_url *each, *next;
    HASH_ITER (hh, self->reload.early, each, next) {
        if (each->done && (!self->reload.running || each->hash < self->reload.cursor)) {
            // NOLINTNEXTLINE(clang-analyzer-unix.Malloc): uthash frees its table only with the last item
            HASH_DEL(self->reload.early, each);
            free(each);
        }
    }
}

static void load_next_url(disk *self)
{
    reload *state = &self->reload;
    const object_file *first = &state->files[state->next_file];
    uint64_t hash = first->name.url_hash;
    size_t count = 1;
    while (state->next_file + count < state->file_count && first[count].name.url_hash == hash)
        count++;
    state->next_file += count;
    store_lock(self->store);
    const early_url *early = find_early(self, hash);
    bool done = early && early->done;
    store_unlock(self->store);
    if (!done)
        load_url(self, first, count);
    store_lock(self->store);
    state->cursor = hash + (hash < UINT64_MAX);
    store_unlock(self->store);
}

static void start_next_bucket(disk *self)
{
    reload *state = &self->reload;
    free(state->files);
    state->files = NULL;
    state->next_file = state->file_count = 0;
    store_lock(self->store);
    if (state->next_bucket < BUCKET_COUNT)
        state->cursor = (uint64_t)state->next_bucket << BUCKET_SHIFT;
    else
        state->running = false;
    forget_passed(self);
    store_unlock(self->store);
    if (state->running)
        list_files(self, state->next_bucket++, NULL, &state->files, &state->file_count);
    else if (state->loaded || state->dropped)
        log_info("reloaded %" PRIu64 " objects from %s, and dropped %" PRIu64, state->loaded, self->path,
                 state->dropped);
}

static void take_step(task *work)
{
    disk *self = CONTAINER_OF(work, disk, reload.step);
    reload *state = &self->reload;
    if (self->stopping)
        return;
    if (state->next_file == state->file_count)
        start_next_bucket(self);
    for (size_t end = state->next_file + FILES_PER_STEP;
         state->next_file < end && state->next_file < state->file_count;)
        load_next_url(self);
    if (state->running)
        loop_thread_post(self->reloader, work);
}

void reload_start(disk *self)
{
    self->reload.running = true;
    self->reload.step.run = take_step;
    loop_thread_post(self->reloader, &self->reload.step);
}

void reload_free(disk *self)
{
    self->reload.running = false;
    forget_passed(self);
    free(self->reload.files);
}
