/* A purge or expiry stays on record until no file that it selects can be left as it was, even by a power cut.
 */
#include "server/disk/state.h"

#include "server/base/log.h"
#include "server/http/target.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <utlist.h>

enum { MAX_PURGE_BYTES = 128 * 1024 /* well above the longest path that a peer may send */ };

static const char file_name[] = "purges";

typedef enum {
    STAGE_SWEEPING, /* the index is being searched */
    STAGE_SWEPT,    /* records that are not yet indexed may be left */
    STAGE_DRAINING, /* `work` follows the changes to files through the queues */
    STAGE_DRAINED,
    STAGE_SYNCING /* it is forgotten once the folders are synced */
} stage;

typedef struct purge {
    struct purge *prev, *next;
    task work;
    disk *owner;
    purge_record record;
    _Atomic stage stage;
    char path[];
} purge;

static purge *add(disk *self, const purge_record *record, stage reached)
{
    span path = record->which.path;
    purge *added = malloc(sizeof *added + path.size);
    if (!added)
        return NULL;
    *added = (purge){.owner = self, .record = *record, .stage = reached};
    memcpy(added->path, path.data, path.size);
    added->record.which.path.data = added->path;
    added->record.which.lists = record->by_listing ? catalog_title_lists : NULL;
    added->record.which.catalog = self->catalog;
    store_lock(self->store);
    DL_APPEND(self->purges, added);
    self->purges_version++;
    store_unlock(self->store);
    return added;
}

static int write_if_changed(disk *self)
{
    text bytes = {0};
    pthread_mutex_lock(&self->purges_lock);
    store_lock(self->store);
    uint64_t version = self->purges_version;
    bool changed = version != self->recorded_version;
    for (const purge *each = self->purges; changed && each; each = each->next)
        purge_record_put(&bytes, &each->record, self->folder.seed);
    store_unlock(self->store);
    /* The removal needs no sync: a list that came back would select nothing that is left. */
    int error = !changed       ? 0
                : bytes.failed ? ENOMEM
                : bytes.size   ? folder_replace_durably(&self->folder, file_name, text_span(&bytes))
                               : folder_remove(&self->folder, file_name);
    if (error)
        disk_note_write(self, error);
    else
        self->recorded_version = version;
    pthread_mutex_unlock(&self->purges_lock);
    text_free(&bytes);
    return error;
}

int disk_record_purges(disk *self)
{
    int error = write_if_changed(self);
    return atomic_exchange(&self->purge_lost, false) ? ENOMEM : error;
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
        enough_memory = !sound || add(self, &record, STAGE_SWEPT);
    }
    /* What a damaged record selected is unknown, so everything goes. */
    purge_record everything = {.which = {.kind = SELECT_PREFIX, .path = span_of("")},
                               .serial = self->folder.first_serial};
    if (!sound && enough_memory) {
        log_warn("%s/%s is damaged, so every stored object is dropped", self->path, file_name);
        enough_memory = add(self, &everything, STAGE_SWEPT) != NULL;
    }
    self->recorded_version = self->purges_version;
    text_free(&frame);
    if (file >= 0)
        close(file);
    return enough_memory;
}

/* It writes nothing, so that a live stream's restart does not keep the parser waiting for the disk. */
void *purges_begin(void *context, const selector *which, purge_action action)
{
    disk *self = context;
    purge *added =
        add(self, &(purge_record){*which, self->next_serial, action, which->lists != NULL}, STAGE_SWEEPING);
    if (!added)
        self->purge_lost = true;
    /* With no memory to remember it by, it must find every record in the index. */
    while (!added && self->reload.running && !self->stopping)
        loop_thread_flush(self->reloader);
    return added;
}

void purges_end(void *context, void *begun)
{
    (void)context;
    if (begun)
        ((purge *)begun)->stage = STAGE_SWEPT;
}

/* The catalog can lose a title before the reload ends, or in a crash. Its manifest may then have listed any
 * media that no title has claimed, and whatever lies beside it. */
static bool may_have_listed(const disk *self, const selector *which, const entry *head)
{
    for (size_t i = 0; i < which->title_count; i++) {
        if (catalog_knows(self->catalog, which->titles[i]))
            return false;
    }
    span folder = url_folder(which->path);
    return head->facts.media.role == ROLE_MEDIA ||
           (folder.size && store_selects(&(selector){.kind = SELECT_PREFIX, .path = folder}, head));
}

bool purges_select(const disk *self, const entry *head, uint64_t serial, purge_action action)
{
    for (const purge *each = self->purges; each; each = each->next) {
        const purge_record *record = &each->record;
        /* This run's purges come after every record that is being reloaded, whatever the clock did. */
        bool earlier = serial < record->serial || record->serial >= self->folder.first_serial;
        if (earlier && record->action == action &&
            (store_selects(&record->which, head) ||
             (record->by_listing && may_have_listed(self, &record->which, head))))
            return true;
    }
    return false;
}

static void pass_writer(task *work)
{
    CONTAINER_OF(work, purge, work)->stage = STAGE_DRAINED;
}

static void pass_reloader(task *work)
{
    work->run = pass_writer;
    loop_thread_post(CONTAINER_OF(work, purge, work)->owner->writer, work);
}

/* Returns whether one of them waits for a sync. */
static bool advance(disk *self)
{
    bool syncing = false;
    store_lock(self->store);
    for (purge *each = self->purges; each; each = each->next) {
        if (each->stage == STAGE_SWEPT) {
            each->stage = STAGE_DRAINING;
            each->work.run = pass_reloader;
            loop_thread_post(self->reloader, &each->work);
        } else if (each->stage >= STAGE_DRAINED && !self->removal_failed) {
            each->stage = STAGE_SYNCING;
            syncing = true;
        }
    }
    store_unlock(self->store);
    return syncing;
}

static void retire(disk *self)
{
    int error = objects_sync(&self->folder);
    if (!error_is_passing(error))
        disk_note_removal(self, error);
    if (error)
        return;
    store_lock(self->store);
    purge *each, *next;
    DL_FOREACH_SAFE (self->purges, each, next) {
        if (each->stage == STAGE_SYNCING) {
            DL_DELETE(self->purges, each);
            free(each);
            self->purges_version++;
        }
    }
    store_unlock(self->store);
}

void purges_maintain(disk *self)
{
    if (!self->reload.running && !self->reload.incomplete && advance(self))
        retire(self);
    write_if_changed(self);
}

void purges_free(disk *self)
{
    purge *each, *next;
    DL_FOREACH_SAFE (self->purges, each, next)
        free(each);
}
