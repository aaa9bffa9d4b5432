/* Titles: telling them apart, updating them and evicting them. */
#include "mpd/builder.h"
#include "mpd/match.h"
#include "mpd/update.h"

#include <assert.h>
#include <utlist.h>

mpd_catalog *mpd_catalog_create(size_t max_bytes, const uint8_t hash_key[16])
{
    mpd_catalog *catalog = calloc(1, sizeof *catalog);
    if (catalog) {
        catalog->max_bytes = max_bytes;
        memcpy(catalog->index.secret, hash_key, sizeof catalog->index.secret);
    }
    return catalog;
}

static void drop_version(mpd_catalog *catalog, mpd_manifest_version **version)
{
    if (*version) {
        catalog->usage.bytes -= mpd_version_cost((*version)->manifest);
        mpd_index_remove(&catalog->index, *version);
        *version = NULL;
    }
}

static void drop_title(mpd_catalog *catalog, mpd_title *title)
{
    drop_version(catalog, &title->current);
    drop_version(catalog, &title->previous);
    assert(catalog->titles); /* every queued title is in the table */
    HASH_DELETE(hh, catalog->titles, title);
    DL_DELETE(catalog->queue, title);
    catalog->usage.titles--;
    free(title);
}

void mpd_catalog_free(mpd_catalog *catalog)
{
    while (catalog && catalog->queue)
        drop_title(catalog, catalog->queue);
    free(catalog);
}

static mpd_title *find_title(const mpd_catalog *catalog, uint64_t id)
{
    unsigned hash = mpd_index_hash(&catalog->index, id);
    mpd_title *title;
    HASH_FIND_BYHASHVALUE(hh, catalog->titles, &id, sizeof id, hash, title);
    return title;
}

static mpd_title *recognise_title(const mpd_catalog *catalog, const mpd_manifest *manifest)
{
    mpd_title *title = find_title(catalog, manifest->title);
    for (size_t i = 0; !title && i < manifest->identity_count; i++) {
        const mpd_bucket *bucket = mpd_index_find(&catalog->index, manifest->keys[i].hash);
        if (bucket && bucket->links)
            title = bucket->links->version->title;
    }
    return title;
}

static mpd_title *add_title(mpd_catalog *catalog, uint64_t id)
{
    mpd_title *title = calloc(1, sizeof *title);
    if (!title)
        return NULL;
    title->id = id;
    unsigned hash = mpd_index_hash(&catalog->index, id);
    HASH_ADD_BYHASHVALUE(hh, catalog->titles, id, sizeof id, hash, title);
    if (!title->hh.tbl) {
        free(title);
        return NULL;
    }
    DL_APPEND(catalog->queue, title);
    catalog->usage.titles++;
    return title;
}

/* Second chance: a title that was used since its last turn goes to the back of the queue. */
static void make_room(mpd_catalog *catalog, mpd_title *kept, size_t needed)
{
    while (catalog->usage.bytes > catalog->max_bytes - needed) {
        mpd_title *title = catalog->queue;
        assert(title); /* `kept` is never dropped */
        if (catalog->usage.titles == 1) {
            drop_version(catalog, &kept->previous);
        } else if (title == kept || atomic_exchange_explicit(&title->used, false, memory_order_relaxed)) {
            DL_DELETE(catalog->queue, title);
            DL_APPEND(catalog->queue, title);
        } else {
            drop_title(catalog, title);
            catalog->usage.evictions++;
        }
    }
}

/* Leaves the title without a current version. Returns whether the stream restarted. */
static bool retire_version(mpd_catalog *catalog, mpd_title *title, mpd_manifest *after)
{
    const mpd_manifest *before = title->current->manifest;
    bool live = before->summary.dynamic && after->summary.dynamic;
    bool restarted = live && before->has_start && after->has_start && before->start_ms != after->start_ms;
    if (live && !restarted)
        mpd_carry_positions(before, after);
    bool same_url = strcmp(before->canonical, after->canonical) == 0;
    mpd_note_tokens(title, before, after);
    bool superseded = restarted || (same_url && !live);
    bool keep = !superseded && before->paths_digest != after->paths_digest;
    if (superseded || keep)
        drop_version(catalog, &title->previous);
    if (keep) {
        title->previous = title->current;
        title->current = NULL;
    }
    drop_version(catalog, &title->current);
    return restarted;
}

bool mpd_catalog_learn(mpd_catalog *catalog, mpd_manifest *manifest, mpd_learned *learned)
{
    size_t cost = mpd_version_cost(manifest);
    mpd_title *title = cost <= catalog->max_bytes ? recognise_title(catalog, manifest) : NULL;
    if (!title && cost <= catalog->max_bytes)
        title = add_title(catalog, manifest->title);
    if (!title) {
        mpd_manifest_free(manifest);
        return false;
    }
    *learned = (mpd_learned){.title = title->id, .new_faults = mpd_note_faults(title, manifest)};
    if (title->current) {
        mpd_title_touch(title);
        if (title->current->manifest->digest == manifest->digest) {
            mpd_manifest_free(manifest);
            return true;
        }
        learned->restarted = retire_version(catalog, title, manifest);
    }
    make_room(catalog, title, cost);
    title->current = mpd_index_add(&catalog->index, title, manifest);
    if (!title->current) {
        drop_title(catalog, title);
        return false;
    }
    catalog->usage.bytes += cost;
    return true;
}

static bool match_indexable(const mpd_catalog *catalog, const char *url, mpd_match *match)
{
    return mpd_match_request(catalog, url, NULL, match) && match->use->kind == MPD_MEDIA &&
           match->use->track->indexable && match->version == match->version->title->current;
}

bool mpd_catalog_index_range(const mpd_catalog *catalog, const char *url, mpd_range *range)
{
    mpd_match match;
    if (!match_indexable(catalog, url, &match))
        return false;
    *range = match.use->track->index_range;
    return true;
}

static bool attach_index(mpd_catalog *catalog, const mpd_match *match, mpd_sidx *index)
{
    mpd_manifest *manifest = match->version->manifest;
    mpd_track *track = &manifest->tracks[match->use->track - manifest->tracks];
    size_t cost = mpd_sidx_size(index), freed = mpd_sidx_size(track->sidx);
    if ((cost == freed && memcmp(index, track->sidx, cost) == 0) ||
        mpd_version_cost(manifest) - freed + cost > catalog->max_bytes)
        return false;
    free(track->sidx);
    track->sidx = index;
    manifest->sidx_bytes = manifest->sidx_bytes - freed + cost;
    catalog->usage.bytes = catalog->usage.bytes - freed + cost;
    make_room(catalog, match->version->title, 0);
    return true;
}

bool mpd_catalog_add_index(mpd_catalog *catalog, const char *url, mpd_sidx *index)
{
    mpd_match match;
    if (match_indexable(catalog, url, &match) && attach_index(catalog, &match, index))
        return true;
    free(index);
    return false;
}

void mpd_catalog_visit_unindexed(const mpd_catalog *catalog, uint64_t title,
                                 void (*visit)(void *context, const char *url), void *context)
{
    const mpd_title *found = find_title(catalog, title);
    for (size_t i = 0; found && i < found->current->manifest->track_count; i++) {
        const mpd_track *track = &found->current->manifest->tracks[i];
        for (size_t j = 0; track->indexable && !track->sidx && j < track->route_count; j++)
            visit(context, track->routes[j].media->pattern->url);
    }
}

bool mpd_catalog_title_lists(const mpd_catalog *catalog, uint64_t title, const char *url)
{
    const mpd_title *found = find_title(catalog, title);
    return found && mpd_match_title(catalog, found, url);
}

const char *mpd_catalog_title_url(const mpd_catalog *catalog, uint64_t title)
{
    mpd_title *found = find_title(catalog, title);
    if (!found)
        return NULL;
    mpd_title_touch(found);
    return found->current->manifest->url;
}

const mpd_manifest *mpd_catalog_manifest(const mpd_catalog *catalog, uint64_t title)
{
    const mpd_title *found = find_title(catalog, title);
    return found ? found->current->manifest : NULL;
}

void mpd_catalog_visit_titles(const mpd_catalog *catalog,
                              void (*visit)(void *context, uint64_t title, const char *url), void *context)
{
    for (const mpd_title *title = catalog->queue; title; title = title->next)
        visit(context, title->id, title->current->manifest->url);
}

bool mpd_catalog_is_clock(const mpd_catalog *catalog, const char *url)
{
    mpd_buffer canonical;
    mpd_url_canonicalize(url, false, &canonical);
    return mpd_index_find(&catalog->index, mpd_clock_key(canonical.data)) != NULL;
}

mpd_catalog_usage mpd_catalog_measure(const mpd_catalog *catalog)
{
    return catalog->usage;
}
