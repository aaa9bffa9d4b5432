/* A purge is put on record before it starts, and stays there until no file that it selects can be left. */
#include "server/disk/state.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <utlist.h>

enum { MAX_PURGE_BYTES = 128 * 1024 };

static const char file_name[] = "purges";

typedef struct purge {
    struct purge *prev, *next;
    task work;
    disk *owner;
    purge_record record;
    atomic_bool recorded;
    atomic_bool finished; /* the files of the indexed objects are gone */
    char path[];
} purge;

static purge *add(disk *self, const purge_record *record)
{
    span path = record->which.path;
    purge *added = malloc(sizeof *added + path.size);
    if (!added)
        return NULL;
    *added = (purge){.owner = self, .record = *record};
    memcpy(added->path, path.data, path.size);
    added->record.which.path.data = added->path;
    store_lock(self->store);
    DL_APPEND(self->purges, added);
    store_unlock(self->store);
    return added;
}

/* `purges_lock` is held. */
static void write_all(disk *self)
{
    text bytes = {0};
    for (const purge *each = self->purges; each; each = each->next)
        purge_record_put(&bytes, &each->record, self->folder.seed);
    int error = bytes.failed   ? ENOMEM
                : self->purges ? folder_replace(&self->folder, file_name, text_span(&bytes))
                               : folder_remove(&self->folder, file_name);
    text_free(&bytes);
    if (error)
        disk_note_write(self, error);
    for (purge *each = self->purges; each && !error; each = each->next)
        each->recorded = true;
}

bool purges_restore(disk *self)
{
    int file = folder_open(&self->folder, file_name);
    if (file == -ENOENT)
        return true;
    text frame = {0};
    off_t size = file < 0 ? 0 : lseek(file, 0, SEEK_END), offset = 0;
    bool enough_memory = !error_is_passing(-file), sound = size > 0;
    for (; sound && enough_memory && offset < size; offset += (off_t)frame.size) {
        purge_record record;
        sound = file_read_frame(file, (uint64_t)offset, MAX_PURGE_BYTES, &frame) == 0;
        span rest = text_span(&frame);
        sound = sound && purge_record_take(&rest, self->folder.seed, &record);
        enough_memory = !sound || add(self, &record);
    }
    /* What a damaged record selected is unknown, so everything goes. */
    if (!sound && enough_memory)
        enough_memory = add(self, &(purge_record){{.kind = SELECT_PREFIX, .path = span_of("")},
                                                  self->folder.first_serial}) != NULL;
    for (purge *each = self->purges; each; each = each->next)
        each->recorded = each->finished = true;
    text_free(&frame);
    if (file >= 0)
        close(file);
    return enough_memory;
}

void *purges_begin(void *context, const selector *which)
{
    disk *self = context;
    pthread_mutex_lock(&self->purges_lock);
    purge *added = add(self, &(purge_record){*which, self->next_serial});
    write_all(self);
    pthread_mutex_unlock(&self->purges_lock);
    /* With no memory to remember it by, it must find every record in the index. */
    while (!added && self->reload.running && !self->stopping)
        loop_thread_flush(self->reloader);
    return added;
}

static void pass_writer(task *work)
{
    CONTAINER_OF(work, purge, work)->finished = true;
}

static void pass_reloader(task *work)
{
    work->run = pass_writer;
    loop_thread_post(CONTAINER_OF(work, purge, work)->owner->writer, work);
}

void purges_end(void *context, void *begun)
{
    disk *self = context;
    purge *ended = begun;
    if (!ended || !ended->recorded) { /* a full disk still lets files be removed */
        do
            loop_thread_flush(self->reloader);
        while (self->reload.running && !self->stopping);
        loop_thread_flush(self->writer);
    }
    if (ended) {
        ended->work.run = pass_reloader;
        loop_thread_post(self->reloader, &ended->work);
    }
}

bool purges_select(const disk *self, const entry *head, uint64_t serial)
{
    for (const purge *each = self->purges; each; each = each->next) {
        /* This run's purges come after every record that is being reloaded, whatever the clock did. */
        bool earlier = serial < each->record.serial || each->record.serial >= self->folder.first_serial;
        if (earlier && store_selects(&each->record.which, head))
            return true;
    }
    return false;
}

void purges_retire(disk *self)
{
    if (self->reload.running)
        return;
    bool files_may_be_left = self->reload.incomplete || self->removal_failed, changed = false;
    pthread_mutex_lock(&self->purges_lock);
    store_lock(self->store);
    purge *each, *next;
    DL_FOREACH_SAFE (self->purges, each, next) {
        changed |= !each->recorded;
        if (each->finished && !files_may_be_left) {
            DL_DELETE(self->purges, each);
            free(each);
            changed = true;
        }
    }
    store_unlock(self->store);
    if (changed)
        write_all(self);
    pthread_mutex_unlock(&self->purges_lock);
}

void purges_free(disk *self)
{
    purge *each, *next;
    DL_FOREACH_SAFE (self->purges, each, next)
        free(each);
}
