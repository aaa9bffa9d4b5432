/* Titles: adding, updating and evicting them. */
#include "mpd/catalog/builder.h"
#include "mpd/catalog/claim.h"
#include "mpd/catalog/family.h"
#include "mpd/catalog/identity.h"
#include "mpd/catalog/match.h"
#include "mpd/catalog/update.h"
#include "mpd/catalog/window.h"

#include <assert.h>
#include <utlist.h>

/* New titles keep a tenth of a full catalog, so that one can last from its manifest to its first segment. */
enum { PROBATION_PARTS = 10 };

mpd_catalog *mpd_catalog_create(size_t max_bytes, const uint8_t hash_key[16])
{
    mpd_catalog *catalog = calloc(1, sizeof *catalog);
    if (catalog) {
        catalog->max_bytes = max_bytes;
        memcpy(catalog->index.secret, hash_key, sizeof catalog->index.secret);
    }
    return catalog;
}

static size_t bytes_held(const mpd_catalog *catalog)
{
    return catalog->probation.bytes + catalog->played.bytes;
}

static void charge(mpd_title *title, size_t added, size_t freed)
{
    title->bytes = title->bytes + added - freed;
    title->queue->bytes = title->queue->bytes + added - freed;
}

static void drop_version(mpd_catalog *catalog, mpd_manifest_version *version)
{
    mpd_title *title = version->title;
    if (version == title->current)
        title->current = NULL;
    else
        DL_DELETE(title->previous, version);
    charge(title, 0, mpd_version_cost(version->manifest));
    mpd_index_remove(&catalog->index, version);
}

static void drop_previous(mpd_catalog *catalog, mpd_title *title, bool keeps_newest)
{
    while (title->previous && !(keeps_newest && !title->previous->next))
        drop_version(catalog, title->previous->prev);
}

static void drop_title(mpd_catalog *catalog, mpd_title *title)
{
    if (title->current)
        drop_version(catalog, title->current);
    drop_previous(catalog, title, false);
    mpd_family_leave(catalog, title);
    if (title->hh.tbl) { /* or else memory ran out as it was given another id */
        assert(catalog->titles);
        HASH_DELETE(hh, catalog->titles, title);
    }
    DL_DELETE(title->queue->head, title);
    assert(catalog->titles != title && catalog->probation.head != title && catalog->played.head != title);
    free(title);
}

void mpd_catalog_free(mpd_catalog *catalog)
{
    while (catalog && (catalog->probation.head || catalog->played.head))
        drop_title(catalog, catalog->probation.head ? catalog->probation.head : catalog->played.head);
    free(catalog);
}

static mpd_title *add_title(mpd_catalog *catalog, const mpd_manifest *manifest, mpd_title *rival)
{
    mpd_title *title = calloc(1, sizeof *title);
    if (!title)
        return NULL;
    title->id = mpd_unused_id(catalog, manifest, rival != NULL);
    if (!mpd_file_title(catalog, title)) {
        free(title);
        return NULL;
    }
    title->serial = catalog->added++;
    title->family.since_ms = manifest->read_ms;
    title->queue = &catalog->probation;
    DL_APPEND(title->queue->head, title);
    mpd_found_title(title, manifest, rival);
    return title;
}

static void move_to_back(mpd_title *title, mpd_title_queue *queue)
{
    DL_DELETE(title->queue->head, title);
    title->queue->bytes -= title->bytes;
    title->queue = queue;
    DL_APPEND(queue->head, title);
    queue->bytes += title->bytes;
}

static mpd_title *first_other(const mpd_title_queue *queue, const mpd_title *kept)
{
    return queue->head == kept ? kept->next : queue->head;
}

/* Titles that were never played go first. Of the others, one that was used since its last turn goes to the
 * back of the queue. NULL if `kept` is the only title. */
static mpd_title *choose_victim(mpd_catalog *catalog, const mpd_title *kept, size_t needed)
{
    for (;;) {
        mpd_title *untried = first_other(&catalog->probation, kept);
        mpd_title *played = first_other(&catalog->played, kept);
        bool over_share = catalog->probation.bytes + needed > catalog->max_bytes / PROBATION_PARTS;
        if (untried && (over_share || !played)) {
            if (!atomic_load_explicit(&untried->played, memory_order_relaxed))
                return untried;
            move_to_back(untried, &catalog->played);
        } else if (played && atomic_exchange_explicit(&played->used, false, memory_order_relaxed)) {
            move_to_back(played, &catalog->played);
        } else {
            return played;
        }
    }
}

static void make_room(mpd_catalog *catalog, mpd_title *kept, size_t needed)
{
    while (bytes_held(catalog) > catalog->max_bytes - needed) {
        mpd_title *victim = choose_victim(catalog, kept, needed);
        if (victim) {
            drop_title(catalog, victim);
            catalog->evictions++;
        } else {
            assert(kept->previous); /* its current version alone fits */
            drop_version(catalog, kept->previous->prev);
        }
    }
}

/* The current version becomes the newest of the previous ones, or is dropped. */
static void end_current(mpd_catalog *catalog, mpd_title *title, bool is_kept)
{
    mpd_manifest_version *last = title->current;
    if (is_kept) {
        title->current = NULL;
        DL_PREPEND(title->previous, last);
    } else {
        drop_version(catalog, last);
    }
}

/* Of the versions before a delta update, keeps the fewest that list the segments it skips. Each stays until
 * its segments have left the window, so an update costs no more than the delta itself. */
static void keep_skipped(mpd_catalog *catalog, mpd_title *title, const mpd_manifest *delta)
{
    bool is_covered =
        title->previous && mpd_window_end(title->previous->manifest) > delta->tracks->start_number;
    end_current(catalog, title, !is_covered);
    while (title->previous && mpd_window_end(title->previous->prev->manifest) <= mpd_window_start(delta))
        drop_version(catalog, title->previous->prev);
}

/* Leaves the title without a current version. */
static void retire_version(mpd_catalog *catalog, mpd_title *title, mpd_manifest *after,
                           const mpd_learned *change)
{
    const mpd_manifest *before = title->current->manifest;
    bool live = before->summary.dynamic && after->summary.dynamic;
    if (live && !change->restarted)
        mpd_carry_positions(before, after);
    bool same_url = strcmp(before->canonical, after->canonical) == 0;
    mpd_note_tokens(title, before, after);
    bool superseded = change->restarted || change->repackaged || (same_url && !live) ||
                      before->summary.format != after->summary.format;
    if (after->window.skipped && !change->restarted && mpd_is_media_playlist(before)) {
        keep_skipped(catalog, title, after);
        return;
    }
    bool keep = !superseded && before->paths_digest != after->paths_digest;
    drop_previous(catalog, title, !superseded && !keep);
    end_current(catalog, title, keep);
}

/* NULL when memory ran out. */
static mpd_title *title_for(mpd_catalog *catalog, const mpd_manifest *manifest)
{
    mpd_kin kin = mpd_recognise(catalog, manifest);
    if (!kin.title)
        return add_title(catalog, manifest, kin.rival);
    if (kin.twin) {
        mpd_absorb_twin(kin.title, kin.twin, manifest);
        mpd_note_tokens(kin.title, kin.twin->current->manifest, manifest);
        drop_title(catalog, kin.twin);
    }
    move_to_back(kin.title, kin.title->queue);
    return kin.title;
}

/* Makes the manifest the title's current version. Takes it in every case. */
static bool install(mpd_catalog *catalog, mpd_title *title, mpd_manifest *manifest, mpd_learned *learned)
{
    size_t cost = mpd_version_cost(manifest);
    mpd_note_version(title, manifest, learned);
    if (title->current)
        retire_version(catalog, title, manifest, learned);
    make_room(catalog, title, cost);
    title->current = mpd_index_add(&catalog->index, title, manifest);
    if (!title->current)
        return false;
    charge(title, cost, 0);
    mpd_family_join(catalog, title);
    return true;
}

bool mpd_catalog_learn(mpd_catalog *catalog, mpd_manifest *manifest, mpd_learned *learned)
{
    mpd_title *title = mpd_version_cost(manifest) <= catalog->max_bytes ? title_for(catalog, manifest) : NULL;
    if (!title) {
        mpd_manifest_free(manifest);
        return false;
    }
    *learned =
        (mpd_learned){.since_ms = title->family.since_ms, .new_faults = mpd_note_faults(title, manifest)};
    const mpd_manifest *known = title->current ? title->current->manifest : NULL;
    if (known &&
        (known->digest == manifest->digest || mpd_window_compare(known, manifest) == WINDOW_IS_LATE)) {
        mpd_note_tokens(title, known, manifest);
        mpd_manifest_free(manifest);
    } else if (!install(catalog, title, manifest, learned)) {
        drop_title(catalog, title);
        return false;
    }
    learned->manifest = title->id;
    learned->title = mpd_family_id(catalog, title);
    return true;
}

static bool match_indexable(const mpd_catalog *catalog, const char *url, mpd_match *match)
{
    return mpd_match_best(catalog, url, &(mpd_search){.admits = mpd_is_mpd}, match) &&
           match->use->kind == MPD_MEDIA && match->use->track->indexable &&
           match->version == match->version->title->current;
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
    charge(match->version->title, cost, freed);
    make_room(catalog, match->version->title, 0);
    return true;
}

uint64_t mpd_catalog_add_index(mpd_catalog *catalog, const char *url, mpd_sidx *index)
{
    mpd_match match;
    if (match_indexable(catalog, url, &match) && attach_index(catalog, &match, index))
        return match.version->title->id;
    free(index);
    return 0;
}

void mpd_catalog_visit_unindexed(const mpd_catalog *catalog, uint64_t title,
                                 void (*visit)(void *context, const char *url), void *context)
{
    const mpd_title *found = mpd_find_title(catalog, title);
    for (size_t i = 0; found && i < found->current->manifest->track_count; i++) {
        const mpd_track *track = &found->current->manifest->tracks[i];
        for (size_t j = 0; track->indexable && !track->sidx && j < track->route_count; j++)
            visit(context, track->routes[j].media->pattern->url);
    }
}

const mpd_manifest *mpd_catalog_manifest(const mpd_catalog *catalog, uint64_t title)
{
    const mpd_title *found = mpd_find_title(catalog, title);
    return found ? found->current->manifest : NULL;
}

void mpd_catalog_visit_manifests(const mpd_catalog *catalog,
                                 void (*visit)(void *context, uint64_t id, const char *url), void *context)
{
    for (const mpd_title *title = catalog->titles; title; title = title->hh.next)
        visit(context, title->id, title->current->manifest->url);
}

mpd_reference mpd_catalog_reference(const mpd_catalog *catalog, const char *url)
{
    mpd_buffer canonical;
    mpd_url_canonicalize(url, false, &canonical);
    if (mpd_claim_standing(&catalog->index, canonical.data) != URL_FREE)
        return MPD_UNNAMED;
    /* A clock comes first: even a briefly cached one is wrong. */
    for (mpd_reference kind = MPD_CLOCK; kind <= MPD_DECRYPTION_KEY; kind++) {
        if (mpd_index_find(&catalog->index, mpd_reference_key(kind, canonical.data)))
            return kind;
    }
    return MPD_UNNAMED;
}

mpd_catalog_usage mpd_catalog_measure(const mpd_catalog *catalog)
{
    return (mpd_catalog_usage){.titles = HASH_COUNT(catalog->titles) - catalog->member_count,
                               .bytes = bytes_held(catalog),
                               .evictions = catalog->evictions};
}
