/* Finds out what a purge by title is about. */
#include "server/peer/mesh_state.h"

#include "server/base/clock.h"

#include <semaphore.h>

/* The stored manifests at a path, under any query: one for each title. */
typedef struct {
    selector at_path;
    cached found[SELECTOR_MAX_TITLES];
    size_t count;
} manifest_search;

typedef struct {
    sem_t done;
    body *loaded;
} disk_wait;

static void on_disk_done(void *context, body *loaded)
{
    disk_wait *wait = context;
    wait->loaded = loaded;
    sem_post(&wait->done);
}

static body *finish_waiting(disk_wait *wait, bool begun)
{
    while (begun && sem_wait(&wait->done) != 0)
        continue;
    sem_destroy(&wait->done);
    return wait->loaded;
}

static disk_callback begin_waiting(disk_wait *wait)
{
    wait->loaded = NULL;
    sem_init(&wait->done, 0, 0);
    return (disk_callback){on_disk_done, wait};
}

static void collect_manifest(const item *each, void *context)
{
    manifest_search *search = context;
    const entry *head = each->stored.entry;
    uint64_t title = head->facts.media.segment.title;
    if (!title || !role_is_manifest(head->facts.media.role) || search->count == SELECTOR_MAX_TITLES ||
        !selector_matches(&search->at_path, entry_url(head), 0))
        return;
    for (size_t i = 0; i < search->count; i++) {
        if (search->found[i].entry->facts.media.segment.title == title)
            return;
    }
    search->found[search->count++] = cached_retain(each->stored);
}

/* Returns its title, which need not be the one that it was stored with, or 0. */
static uint64_t relearn(mesh *self, cached manifest)
{
    disk_wait wait;
    body *bytes =
        manifest.body->cold
            ? finish_waiting(&wait, disk_await_body(self->uses.disk, manifest, begin_waiting(&wait)))
            : body_retain(manifest.body);
    text target = {0}, flat = {0};
    text_append(&target, manifest.entry->strings, manifest.entry->url_size);
    uint64_t title = 0;
    if (bytes && !bytes->cold && body_flatten(bytes, &flat) && !target.failed)
        title = catalog_learn(self->uses.catalog, text_string(&target), text_span(&flat), clock_wall_ms(), 0)
                    .media.segment.title;
    text_free(&target);
    text_free(&flat);
    body_release(bytes);
    return title;
}

/* A title may have left the catalog while its manifest is still stored. False if one could not be read. */
static bool add_stored_titles(mesh *self, selector *which)
{
    disk_wait wait;
    if (self->uses.disk)
        finish_waiting(&wait, disk_await_url(self->uses.disk, which->path, begin_waiting(&wait)));
    manifest_search search = {.at_path = {.kind = SELECT_PATH, .path = which->path}};
    for (size_t shard = 0; shard < INDEX_SHARD_COUNT; shard++)
        index_visit(store_index(self->uses.store), shard, collect_manifest, &search);
    bool all_read = true;
    for (size_t i = 0; i < search.count; i++) {
        uint64_t title = search.found[i].entry->facts.media.segment.title;
        selector_add_title(which, title);
        if (!catalog_knows(self->uses.catalog, title)) {
            title = relearn(self, search.found[i]);
            selector_add_title(which, title);
            all_read &= title != 0;
        }
        cached_release(&search.found[i]);
    }
    return all_read;
}

bool purge_resolve_title(mesh *self, selector *which)
{
    catalog_select(self->uses.catalog, which);
    bool all_read = add_stored_titles(self, which);
    catalog_select_names(self->uses.catalog, which);
    for (size_t i = 0; i < which->title_count; i++) {
        if (catalog_knows(self->uses.catalog, which->titles[i])) {
            which->lists = catalog_title_lists;
            which->catalog = self->uses.catalog;
        }
    }
    /* A full list may have left some out. */
    return which->lists && all_read && which->title_count < SELECTOR_MAX_TITLES;
}
