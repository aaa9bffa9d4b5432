/* What the node has learned, apart from objects: the policy's demand, and each title's latest manifest and
 * indexes. */
#include "server/disk/state.h"

#include "policies/saving.h"
#include "server/base/clock.h"
#include "server/catalog/catalog.h"
#include "server/http/site_route.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    FRAME_SLACK_BYTES = 64 * 1024,
    MAX_UNWRITTEN_BYTES = 8 * 1024 * 1024,
    PRUNING_PERIOD_US = 30 * 1000 * 1000,
    /* Demand is written at most once a second, and at 200 kB/s on average. */
    DEMAND_PERIOD_US = 1000 * 1000,
    DEMAND_US_PER_BYTE = 5
};

static const char demand_name[] = "demand";

typedef struct manifest {
    UT_hash_handle hh;
    char path[FILE_NAME_SIZE];
    text payload;
} manifest;

static void free_manifest(manifest *self)
{
    if (self)
        text_free(&self->payload);
    free(self);
}

/* Takes it. A version that is already waiting gives way only to a newer one. */
static void queue_manifest(disk *self, manifest *added, bool is_newer)
{
    manifest *waiting;
    pthread_mutex_lock(&self->manifests_lock);
    HASH_FIND_STR(self->manifests, added->path, waiting);
    if (waiting && is_newer) {
        HASH_DEL(self->manifests, waiting);
        self->manifest_bytes -= waiting->payload.size;
        free_manifest(waiting);
        waiting = NULL;
    }
    added->hh.tbl = NULL;
    if (!waiting && (is_newer || self->manifest_bytes < MAX_UNWRITTEN_BYTES / 2))
        HASH_ADD_STR(self->manifests, path, added);
    if (added->hh.tbl)
        self->manifest_bytes += added->payload.size;
    else
        free_manifest(added);
    pthread_mutex_unlock(&self->manifests_lock);
}

static void save_manifests(void *context)
{
    disk *self = context;
    pthread_mutex_lock(&self->manifests_lock);
    manifest *each = self->manifests;
    HASH_CLEAR(hh, self->manifests);
    self->manifest_bytes = 0;
    pthread_mutex_unlock(&self->manifests_lock);
    for (manifest *next; each; each = next) {
        next = each->hh.next;
        text frame = {0};
        frame_put(&frame, FRAME_TITLE, text_span(&each->payload), self->folder.seed);
        int error = frame.failed ? ENOMEM : folder_replace(&self->folder, each->path, text_span(&frame));
        text_free(&frame);
        disk_note_write(self, error);
        if (error && !self->stopping)
            queue_manifest(self, each, false);
        else
            free_manifest(each);
    }
}

/* On the parser's thread, which waits when too much has piled up. */
static void note_manifest(void *context, const title_source *source)
{
    disk *self = context;
    pthread_mutex_lock(&self->manifests_lock);
    bool piled_up = self->manifest_bytes > MAX_UNWRITTEN_BYTES;
    pthread_mutex_unlock(&self->manifests_lock);
    if (piled_up && self->maintenance.running)
        loop_thread_call(&self->maintenance, save_manifests, self);
    manifest *added = calloc(1, sizeof *added);
    if (!added)
        return;
    span target = span_of(source->target), query = target, path = span_cut(&query, '?');
    int length = snprintf(added->path, FILE_NAME_SIZE, "titles/%016" PRIx64, source->title);
    wire_put_span(&added->payload, target);
    wire_put_span(&added->payload, source->bytes);
    if (source->is_index) {
        snprintf(added->path + length, FILE_NAME_SIZE - (size_t)length, "-%016" PRIx64,
                 hash_stable(path.data, path.size));
        wire_put(&added->payload, source->offset, 8);
    }
    const config *settings = site_target_settings(*self->settings, target);
    wire_put(&added->payload, settings ? settings->origin_tag : 0, 4);
    wire_put(&added->payload, (uint64_t)source->since_ms, 8);
    if (added->payload.failed || !settings)
        free_manifest(added);
    else
        queue_manifest(self, added, true);
}

static void relearn(disk *self, title_source source)
{
    if (source.is_index) {
        catalog_learn_index(self->catalog, source.target, source.bytes, source.offset);
        return;
    }
    uint64_t saved_as = source.title;
    source.title = catalog_learn(self->catalog, source.target, source.bytes, source.since_ms, 0)
                       .media.segment.representation;
    if (source.title && source.title != saved_as) /* it was first met under another URL */
        note_manifest(self, &source);
}

static void restore_file(disk *self, uint64_t title, const char *path, bool is_index)
{
    int file = folder_open(&self->folder, path);
    if (file < 0)
        return;
    text frame = {0}, target = {0};
    int error = file_read_frame(file, 0, MANIFEST_MAX_BYTES + FRAME_SLACK_BYTES, &frame);
    close(file);
    span rest = text_span(&frame);
    le_reader in = {0};
    if (!error && frame_take(&rest, FRAME_TITLE, self->folder.seed, &in)) {
        span name = wire_take_span(&in), bytes = wire_take_span(&in);
        text_append(&target, name.data, name.size);
        uint64_t offset = is_index ? le_take_up_to(&in, 8, INT64_MAX) : 0;
        uint32_t origin_tag = in.left ? (uint32_t)le_take(&in, 4) : 0;
        int64_t since_ms = in.left ? (int64_t)le_take_up_to(&in, 8, INT64_MAX / 2) : 0;
        if (!in.failed && !target.failed && disk_is_of_origin(self, name, &origin_tag))
            relearn(self, (title_source){title, text_string(&target), bytes, is_index, offset, since_ms});
    }
    text_free(&frame);
    text_free(&target);
}

static void restore_manifest(disk *self, uint64_t title, const char *path)
{
    if (!strchr(path, '-'))
        restore_file(self, title, path, false);
}

static void restore_index(disk *self, uint64_t title, const char *path)
{
    if (strchr(path, '-'))
        restore_file(self, title, path, true);
}

static void visit_titles(disk *self, void (*visit)(disk *self, uint64_t title, const char *path))
{
    DIR *listing = folder_list(&self->folder, "titles");
    if (!listing)
        return;
    for (const struct dirent *each; (each = readdir(listing));) {
        uint64_t title;
        if (!name_take_number(each->d_name, &title))
            continue;
        char path[FILE_NAME_SIZE];
        snprintf(path, sizeof path, "titles/%.48s", each->d_name);
        if (span_ends_with(span_of(path), ".new"))
            folder_remove(&self->folder, path);
        else
            visit(self, title, path);
    }
    closedir(listing);
}

static int compare_titles(const void *left, const void *right)
{
    uint64_t first = *(const uint64_t *)left, second = *(const uint64_t *)right;
    return (first > second) - (first < second);
}

static void prune_title(disk *self, uint64_t title, const char *path)
{
    span known = text_span(&self->known_titles);
    if (!bsearch(&title, known.data, known.size / sizeof title, sizeof title, compare_titles))
        folder_remove(&self->folder, path);
}

static void prune_titles(disk *self)
{
    text *known = &self->known_titles;
    catalog_list(self->catalog, known);
    if (known->size)
        qsort(known->data, known->size / sizeof(uint64_t), sizeof(uint64_t), compare_titles);
    if (!known->failed)
        visit_titles(self, prune_title);
    text_free(known);
}

/* A page at a time, so that the lock is never held for long. Returns the bytes written. */
static uint64_t save_demand(disk *self)
{
    int file = folder_create_draft(&self->folder, demand_name);
    int error = file < 0 ? -file : 0;
    uint8_t page[POLICY_PAGE_BYTES];
    uint64_t written = 0;
    text frame = {0};
    for (policy_cursor cursor = {0}; !error;) {
        size_t size = policy_save_page(store_lock(self->store), &cursor, page);
        store_unlock(self->store);
        if (size == 0)
            break;
        text_clear(&frame);
        frame_put(&frame, FRAME_DEMAND, (span){(const char *)page, size}, self->folder.seed);
        error = frame.failed ? ENOMEM : file_write(file, text_span(&frame));
        written += frame.size;
    }
    text_free(&frame);
    if (file >= 0)
        error = folder_finish_draft(&self->folder, demand_name, file, error);
    disk_note_write(self, error);
    return written;
}

static void restore_demand(disk *self)
{
    int file = folder_open(&self->folder, demand_name);
    if (file < 0)
        return;
    text frame = {0};
    bool sound = true;
    for (uint64_t offset = 0;
         sound && file_read_frame(file, offset, POLICY_PAGE_BYTES + FRAME_SLACK_BYTES, &frame) == 0;
         offset += frame.size) {
        span rest = text_span(&frame);
        le_reader page;
        policy *restored = store_lock(self->store);
        sound = frame_take(&rest, FRAME_DEMAND, self->folder.seed, &page) &&
                policy_restore_page(restored, page.next, page.left);
        store_unlock(self->store);
    }
    text_free(&frame);
    close(file);
}

void snapshot_restore(disk *self)
{
    restore_demand(self);
    visit_titles(self, restore_manifest);
    visit_titles(self, restore_index);
    catalog_on_learn(self->catalog, note_manifest, self);
}

void snapshot_save(disk *self)
{
    save_manifests(self);
    int64_t now_us = clock_steady_us();
    if (now_us >= self->pruning_due_us) {
        prune_titles(self);
        self->pruning_due_us = now_us + PRUNING_PERIOD_US;
    }
    store_lock(self->store);
    uint64_t requests = store_requests_noted(self->store);
    store_unlock(self->store);
    /* On a failing disk this is also what finds out that it has recovered. */
    if ((requests != self->saved_requests || self->failing) &&
        (now_us >= self->demand_due_us || self->stopping)) {
        self->saved_requests = requests;
        self->demand_due_us = now_us + DEMAND_PERIOD_US + (int64_t)save_demand(self) * DEMAND_US_PER_BYTE;
    }
}
