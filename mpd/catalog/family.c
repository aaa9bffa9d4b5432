#include "mpd/catalog/family.h"

#include "mpd/catalog/builder.h"
#include "mpd/catalog/claim.h"
#include "mpd/catalog/identity.h"
#include "mpd/catalog/listing.h"
#include "mpd/catalog/match.h"
#include "mpd/catalog/window.h"

/* These bound the time for which the catalog is locked. */
enum { MAX_AT_PATH = 64, MAX_ADOPTIONS = 2 * MPD_MAX_PLAYLISTS, MAX_PROBED_TRACKS = 32 };

static bool is_member(const mpd_title *title)
{
    return title->family.parent || title->family.alias;
}

static void set_ties(mpd_catalog *catalog, mpd_title *title, uint64_t parent, uint64_t alias)
{
    catalog->member_count -= is_member(title);
    title->family.parent = parent;
    title->family.alias = alias;
    catalog->member_count += is_member(title);
}

void mpd_family_leave(mpd_catalog *catalog, mpd_title *title)
{
    set_ties(catalog, title, 0, 0);
}

static mpd_title *parent_of(const mpd_catalog *catalog, const mpd_title *title)
{
    return mpd_find_title(catalog, title->family.parent);
}

mpd_title *mpd_family_head(const mpd_catalog *catalog, const mpd_title *title)
{
    mpd_title *parent = parent_of(catalog, title);
    return parent ? parent : title->current->title;
}

uint64_t mpd_family_id(const mpd_catalog *catalog, const mpd_title *title)
{
    const mpd_title *head = mpd_family_head(catalog, title);
    return head->family.alias ? head->family.alias : head->family.parent ? head->family.parent : head->id;
}

void mpd_family_touch(const mpd_catalog *catalog, mpd_title *title)
{
    mpd_title_touch(title);
    mpd_title *head = mpd_family_head(catalog, title);
    mpd_title *partner = mpd_find_title(catalog, head->family.partner);
    mpd_title_touch(head);
    if (partner)
        mpd_title_touch(partner);
}

mpd_representation mpd_family_describe(const mpd_title *title, const mpd_track *track)
{
    mpd_representation about = track->about;
    if (title->family.parent)
        about.type = title->family.type;
    uint32_t known = title->family.bandwidth ? title->family.bandwidth : title->weighed_bandwidth;
    about.bandwidth = known ? known : about.bandwidth;
    return about;
}

uint64_t mpd_family_representation(const mpd_title *title, const mpd_track *track)
{
    const mpd_family *family = &title->family;
    return family->parent ? mpd_hash_pair(family->parent, family->parent_track)
                          : mpd_hash_pair(title->id, track->key);
}

/* To a policy each bandwidth is a rung, so it changes only when it is clearly wrong. */
static uint32_t settle_bandwidth(mpd_title *playlist, uint64_t seen)
{
    uint64_t known = playlist->weighed_bandwidth;
    if (2 * seen > 3 * known || 3 * seen < 2 * known)
        playlist->weighed_bandwidth = mpd_narrow(seen);
    return playlist->weighed_bandwidth;
}

uint32_t mpd_family_weigh(mpd_title *playlist, uint64_t bytes, uint64_t duration_ms)
{
    if (playlist->family.bandwidth || playlist->current->manifest->tracks->about.bandwidth || !bytes ||
        !duration_ms)
        return 0;
    uint64_t all_bytes = atomic_fetch_add(&playlist->weighed_bytes, bytes) + bytes;
    uint64_t all_ms = atomic_fetch_add(&playlist->weighed_ms, duration_ms) + duration_ms;
    return settle_bandwidth(playlist, mpd_narrow(mpd_scale(all_bytes, 8000, all_ms)));
}

const mpd_track *mpd_family_variant(const mpd_catalog *catalog, const mpd_title *playlist)
{
    const mpd_title *parent = parent_of(catalog, playlist);
    return parent && mpd_is_multivariant(parent->current->manifest)
               ? mpd_find_track(parent->current->manifest, playlist->family.parent_track)
               : NULL;
}

/* The media playlists that a variant's URL may mean: first those read from that very URL, the newest first.
 */
static size_t list_candidates(const mpd_catalog *catalog, const mpd_track *variant,
                              mpd_title *found[MAX_AT_PATH])
{
    const char *url = variant->routes->media->pattern->canonical;
    const uint64_t keys[] = {mpd_manifest_url_key(url), mpd_manifest_path_key(url)};
    size_t count = 0, budget = 4 * (size_t)MAX_AT_PATH;
    for (size_t i = 0; i < 2; i++) {
        for (const mpd_link *link = mpd_index_links(&catalog->index, keys[i]);
             link && count < MAX_AT_PATH && budget > 0; link = link->next, budget--) {
            mpd_title *title = link->version->title;
            if (link->version == title->current && mpd_is_media_playlist(link->version->manifest) &&
                (count == 0 || found[0] != title))
                found[count++] = title;
        }
    }
    return count;
}

mpd_title *mpd_family_child(const mpd_catalog *catalog, uint64_t parent, const mpd_track *variant)
{
    mpd_title *found[MAX_AT_PATH];
    for (size_t i = 0, count = list_candidates(catalog, variant, found); i < count; i++) {
        if (found[i]->family.parent == parent && found[i]->family.parent_track == variant->key)
            return found[i];
    }
    return NULL;
}

/* A manifest from elsewhere gets no share in a title by listing its segments. */
static bool is_entitled(const mpd_manifest *own, const mpd_manifest *other, mpd_slice segment)
{
    return mpd_claim_is_at_home(own, segment) ||
           mpd_claim_depth(own, segment) >= mpd_claim_depth(other, segment);
}

static void unite(mpd_catalog *catalog, mpd_title *head, mpd_title *twin)
{
    head->family.partner = twin->id;
    twin->family.partner = head->id;
    if (mpd_family_id(catalog, head) == mpd_family_id(catalog, twin))
        return;
    bool head_is_older = head->family.since_ms != twin->family.since_ms
                             ? head->family.since_ms < twin->family.since_ms
                             : head->serial < twin->serial;
    mpd_title *keeps = head_is_older ? head : twin, *takes = head_is_older ? twin : head;
    if (!takes->family.alias)
        set_ties(catalog, takes, takes->family.parent, mpd_family_id(catalog, keeps));
    else if (!keeps->family.alias)
        set_ties(catalog, keeps, keeps->family.parent, mpd_family_id(catalog, takes));
}

static bool is_playlist(const void *context, const mpd_title *title)
{
    return !mpd_is_mpd(context, title);
}

/* Titles share advertisements, so one MPD must list two segments from well inside the playlist. */
static void seek_twin(mpd_catalog *catalog, mpd_title *playlist)
{
    const mpd_manifest *own = playlist->current->manifest;
    mpd_title *head = mpd_family_head(catalog, playlist);
    mpd_match found[2];
    for (uint64_t i = 0; i < 2; i++) {
        mpd_buffer url;
        if (!mpd_window_spell(own, own->tracks->count * (i + 1) / 3, &url) ||
            !mpd_match_best(catalog, url.data, &(mpd_search){.admits = mpd_is_mpd}, &found[i]))
            return;
        const mpd_manifest *mpd = found[i].version->manifest;
        mpd_slice segment = mpd_url_before_query(url.data);
        if (found[i].version->title != found[0].version->title ||
            !is_entitled(mpd, head->current->manifest, segment) ||
            !is_entitled(head->current->manifest, mpd, segment))
            return;
    }
    playlist->family.twin = found->version->title->id;
    playlist->family.twin_track = found->use->track->key;
    unite(catalog, head, found->version->title);
}

static void seek_twinned_playlists(mpd_catalog *catalog, const mpd_manifest *mpd)
{
    /* A live MPD's playlists look for it at each refresh. */
    for (size_t i = 0, probed = 0;
         !mpd->summary.dynamic && i < mpd->track_count && probed < MAX_PROBED_TRACKS; i++) {
        const mpd_track *track = &mpd->tracks[i];
        mpd_buffer url;
        mpd_match found;
        if (track->about.period != mpd->main_period || !track->route_count || !track->count)
            continue;
        probed++;
        if (mpd_list_media(mpd, i, track->sidx || track->count == MPD_ENDLESS ? 0 : track->count / 2, 1,
                           &url) &&
            mpd_match_best(catalog, url.data, &(mpd_search){.admits = is_playlist}, &found))
            seek_twin(catalog, found.version->title);
    }
}

/* A playlist stays with its parent unless a nearer one names it. One that is being played as an orphan is not
 * taken by a parent in another folder. */
static bool choose_parent(const mpd_catalog *catalog, const mpd_title *playlist, mpd_match *chosen)
{
    const char *url = playlist->current->manifest->canonical;
    mpd_slice location = mpd_url_before_query(url);
    if (!mpd_match_best(catalog, url, &(mpd_search){.playlist = true}, chosen))
        return false;
    const mpd_title *present = parent_of(catalog, playlist);
    mpd_match kept;
    if (present && present != chosen->version->title &&
        mpd_claim_strength(present->current->manifest, location) >=
            mpd_claim_strength(chosen->version->manifest, location)) {
        if (mpd_match_best(catalog, url,
                           &(mpd_search){.playlist = true, .admits = mpd_is_title, .context = present},
                           &kept))
            *chosen = kept;
    }
    return playlist->family.parent || !playlist->played ||
           mpd_claim_is_at_home(chosen->version->manifest, location);
}

static bool lie_together(const mpd_manifest *left, const mpd_manifest *right)
{
    mpd_buffer ours, theirs;
    return !mpd_window_spell(left, left->tracks->count - 1, &ours) ||
           !mpd_window_spell(right, right->tracks->count - 1, &theirs) ||
           mpd_slice_equals(mpd_path_folder(mpd_url_path(ours.data)),
                            mpd_path_folder(mpd_url_path(theirs.data)));
}

/* Whether a variant leads to other segments when an argument that it copies from its parent's URL changes. */
static bool is_selected_by_query(const mpd_catalog *catalog, const mpd_title *playlist,
                                 const mpd_match *named)
{
    const mpd_manifest *own = playlist->current->manifest, *parent = named->version->manifest;
    const mpd_title *other = mpd_family_child(catalog, named->version->title->id, named->use->track);
    if (!other || other == playlist || (own->summary.dynamic && lie_together(own, other->current->manifest)))
        return false;
    for (size_t i = 0; i < parent->argument_count; i++) {
        const mpd_argument *argument = &parent->arguments[i];
        if (!argument->credential && mpd_has_argument(own, argument) &&
            !mpd_has_argument(other->current->manifest, argument))
            return true;
    }
    return false;
}

/* What passed for a token selects a stream. The id stays with the playlists of the stream that came first. */
static void separate(mpd_catalog *catalog, mpd_title *parent)
{
    uint64_t id = mpd_unused_id(catalog, parent->current->manifest, true);
    HASH_DELETE(hh, catalog->titles, parent);
    parent->id = id;
    mpd_file_title(catalog, parent);
    set_ties(catalog, parent, 0, 0);
    parent->family.partner = 0;
    mpd_distrust_query(parent);
}

static void adopt(mpd_catalog *catalog, mpd_title *playlist)
{
    mpd_match named;
    mpd_family *family = &playlist->family;
    if (choose_parent(catalog, playlist, &named)) {
        mpd_title *parent = named.version->title;
        if (!family->parent && !parent->has_rival && is_selected_by_query(catalog, playlist, &named))
            separate(catalog, parent);
        mpd_title *twin = mpd_find_title(catalog, family->twin);
        if (twin && twin->family.alias == playlist->id) /* which no longer names a title */
            set_ties(catalog, twin, 0, 0);
        set_ties(catalog, playlist, parent->id, 0);
        family->parent_track = named.use->track->key;
        family->type = named.use->track->about.type;
        family->bandwidth = named.use->track->about.bandwidth;
    }
    seek_twin(catalog, playlist);
}

static void adopt_children(mpd_catalog *catalog, const mpd_manifest *parent)
{
    size_t budget = MAX_ADOPTIONS;
    for (size_t i = 0; i < parent->track_count && budget > 0; i++) {
        mpd_title *found[MAX_AT_PATH];
        for (size_t j = 0, count = list_candidates(catalog, &parent->tracks[i], found);
             j < count && budget > 0; j++, budget--)
            adopt(catalog, found[j]);
    }
}

void mpd_family_join(mpd_catalog *catalog, mpd_title *title)
{
    const mpd_manifest *manifest = title->current->manifest;
    if (mpd_is_media_playlist(manifest)) {
        if (manifest->tracks->about.bandwidth)
            settle_bandwidth(title, manifest->tracks->about.bandwidth);
        adopt(catalog, title);
        return;
    }
    /* Its URL may have served a media playlist before. */
    set_ties(catalog, title, 0, title->family.alias);
    title->family.bandwidth = 0;
    title->weighed_bandwidth = 0;
    title->family.twin = 0;
    if (mpd_is_multivariant(manifest))
        adopt_children(catalog, manifest);
    else
        seek_twinned_playlists(catalog, manifest);
}
