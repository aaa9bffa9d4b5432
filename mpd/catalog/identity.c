#include "mpd/catalog/identity.h"

#include "mpd/catalog/packaging.h"
#include "mpd/catalog/window.h"

#include <assert.h>

/* Bounds the time for which the catalog is locked. The latest manifests are met first. */
enum { MAX_CANDIDATES = 256 };

/* From the weakest tie between a manifest and a title to the strongest. */
typedef enum { RIVAL, AGREES, OWN_AND_CHANGED, OWN_AND_AGREES, SAME_URL } kinship;

/* Stands for what the manifest's query asks for, once the tokens are taken out. */
static uint64_t selection(const mpd_title *title, mpd_trust trust, const mpd_manifest *manifest)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < manifest->argument_count; i++) {
        const mpd_argument *argument = &manifest->arguments[i];
        if (argument->credential && trust >= TRUST_CREDENTIALS)
            continue;
        bool varies = trust == TRUST_ALL_TOKENS && mpd_ring_has(&title->manifest_tokens, argument->name);
        sum += varies ? argument->name : argument->whole;
    }
    return sum;
}

/* Stays the same as tokens are learned. */
static uint64_t fixed_selection(const mpd_title *title, const mpd_manifest *manifest)
{
    return selection(title, title->trust == TRUST_NOTHING ? TRUST_NOTHING : TRUST_CREDENTIALS, manifest);
}

static bool has_own_query(const mpd_title *title, const mpd_manifest *manifest)
{
    return fixed_selection(title, manifest) == title->first_selection ||
           mpd_ring_has(&title->selections, selection(title, title->trust, manifest));
}

static bool differ_in_credentials_only(const mpd_manifest *left, const mpd_manifest *right)
{
    return selection(NULL, TRUST_CREDENTIALS, left) == selection(NULL, TRUST_CREDENTIALS, right);
}

static bool starts_anew(const mpd_title *title, const mpd_manifest *manifest)
{
    return (title->has_start && manifest->has_start && title->start_ms != manifest->start_ms) ||
           mpd_window_compare(title->current->manifest, manifest) == WINDOW_RESTARTS;
}

/* The current version may be a filtered one, so the one before counts too. */
static bool is_packaged_anew(const mpd_title *title, const mpd_manifest *manifest)
{
    const mpd_manifest *previous = title->previous ? title->previous->manifest : NULL;
    return mpd_packagings_clash(title->current->manifest, manifest) ||
           (previous && !previous->summary.dynamic && mpd_packagings_clash(previous, manifest));
}

/* What a restart, or packaging again, replaces. */
static uint64_t run_of(const mpd_manifest *manifest)
{
    return manifest->summary.dynamic ? (uint64_t)manifest->start_ms : manifest->stream_digest;
}

/* What was taken to be replaced is still served, so the two run side by side. A static manifest is cached for
 * long, though, and another viewer's copy may just be old. */
static bool has_come_back(const mpd_title *title, const mpd_manifest *manifest)
{
    if (manifest->summary.dynamic && mpd_is_media_playlist(manifest))
        return false; /* nothing in it tells one run from another */
    return mpd_ring_has(&title->replaced, run_of(manifest)) &&
           (manifest->summary.dynamic || !differ_in_credentials_only(title->current->manifest, manifest));
}

static bool agrees(const mpd_title *title, const mpd_manifest *manifest)
{
    const mpd_manifest *current = title->current->manifest;
    bool is_window = manifest->summary.dynamic && mpd_is_media_playlist(manifest);
    if (mpd_is_multivariant(manifest) && title->has_rival && !has_own_query(title, manifest))
        return false; /* only their media playlists would show the difference */
    return current->summary.format == manifest->summary.format &&
           current->summary.dynamic == manifest->summary.dynamic && !starts_anew(title, manifest) &&
           !is_packaged_anew(title, manifest) && (!is_window || mpd_windows_overlap(current, manifest));
}

static kinship kinship_of(const mpd_manifest_version *version, const mpd_manifest *manifest)
{
    const mpd_title *title = version->title;
    if (mpd_slice_equals(mpd_url_query(version->manifest->canonical), mpd_url_query(manifest->canonical)))
        return SAME_URL;
    bool own = has_own_query(title, manifest);
    if (agrees(title, manifest))
        return own ? OWN_AND_AGREES : AGREES;
    return own && !has_come_back(title, manifest) ? OWN_AND_CHANGED : RIVAL;
}

static bool is_same_stream(const mpd_title *title, const mpd_manifest *manifest)
{
    return title->current->manifest->stream_digest == manifest->stream_digest;
}

typedef struct {
    mpd_kin found;
    kinship closest;
    mpd_title *oldest_same, *newest_same; /* among those that hold this very stream */
} search;

static void consider(search *self, const mpd_manifest_version *version, const mpd_manifest *manifest)
{
    mpd_title *title = version->title;
    kinship tie = kinship_of(version, manifest);
    if (tie > self->closest) {
        self->closest = tie;
        self->found.title = title;
    }
    if (tie == RIVAL && (!self->found.rival || has_own_query(title, manifest)))
        self->found.rival = title;
    if (tie == RIVAL || !is_same_stream(title, manifest))
        return;
    if (!self->oldest_same || title->serial < self->oldest_same->serial)
        self->oldest_same = title;
    if (!self->newest_same || title->serial > self->newest_same->serial)
        self->newest_same = title;
}

mpd_kin mpd_recognise(const mpd_catalog *catalog, const mpd_manifest *manifest)
{
    search self = {.closest = RIVAL};
    const mpd_title *namesake = mpd_find_title(catalog, manifest->title);
    if (namesake)
        consider(&self, namesake->current, manifest);
    size_t budget = MAX_CANDIDATES;
    const mpd_manifest_version *last = NULL;
    for (size_t i = 0; i < manifest->identity_count && budget > 0; i++) {
        for (const mpd_link *link = mpd_index_links(&catalog->index, manifest->keys[i].hash);
             link && budget > 0; link = link->next, budget--) {
            if (link->version != last)
                consider(&self, link->version, manifest);
            last = link->version;
        }
    }
    /* A title that has a change to report does so first, and is merged at its next refresh. */
    if (self.oldest_same != self.newest_same && is_same_stream(self.found.title, manifest))
        return (mpd_kin){.title = self.oldest_same, .twin = self.newest_same};
    return self.found;
}

uint64_t mpd_unused_id(const mpd_catalog *catalog, const mpd_manifest *manifest, bool has_rival)
{
    uint64_t id = manifest->title;
    /* The playlists of a rival that has gone may still bear it. */
    if (mpd_find_title(catalog, id) || (has_rival && mpd_is_multivariant(manifest)))
        id = mpd_hash_pair(id, selection(NULL, TRUST_CREDENTIALS, manifest));
    while (id == 0 || mpd_find_title(catalog, id))
        id = mpd_hash_pair(id, manifest->digest);
    return id;
}

static void set_trust(mpd_title *title, mpd_trust trust, const mpd_manifest *own)
{
    title->trust = trust;
    title->first_selection = fixed_selection(title, own);
    title->selections = (mpd_hash_ring){0};
    mpd_ring_add(&title->selections, selection(title, trust, own));
}

void mpd_found_title(mpd_title *title, const mpd_manifest *manifest, mpd_title *rival)
{
    if (rival && has_own_query(rival, manifest)) {
        /* What passed for a token selects a stream. */
        const mpd_manifest *other = rival->current->manifest;
        bool trusts_nothing = rival->trust == TRUST_NOTHING || differ_in_credentials_only(other, manifest);
        set_trust(rival, trusts_nothing ? TRUST_NOTHING : TRUST_CREDENTIALS, other);
    }
    if (rival) {
        rival->has_rival = title->has_rival = true;
        title->manifest_tokens = rival->manifest_tokens;
    }
    set_trust(title, rival ? rival->trust : TRUST_ALL_TOKENS, manifest);
}

void mpd_distrust_query(mpd_title *title)
{
    title->has_rival = true;
    title->segment_tokens = (mpd_hash_ring){0};
    set_trust(title, TRUST_CREDENTIALS, title->current->manifest);
}

/* An argument whose value makes no difference to the stream is a viewer's. */
static void note_tokens(mpd_title *title, const mpd_manifest *left, const mpd_manifest *right)
{
    if (left->stream_digest != right->stream_digest)
        return;
    for (size_t i = 0; i < left->argument_count; i++) {
        const mpd_argument *argument = &left->arguments[i];
        bool named = false;
        for (size_t j = 0; j < right->argument_count; j++)
            named |= right->arguments[j].name == argument->name;
        if (named && !mpd_has_argument(right, argument) && !argument->credential)
            mpd_ring_add(&title->manifest_tokens, argument->name);
    }
}

void mpd_absorb_twin(mpd_title *title, const mpd_title *twin, const mpd_manifest *manifest)
{
    assert(title != twin && is_same_stream(title, manifest) && is_same_stream(twin, manifest));
    note_tokens(title, twin->current->manifest, manifest);
    set_trust(title, TRUST_ALL_TOKENS, title->current->manifest);
    mpd_ring_add(&title->selections, selection(title, title->trust, twin->current->manifest));
}

void mpd_note_version(mpd_title *title, const mpd_manifest *manifest, mpd_learned *learned)
{
    if (title->current) {
        const mpd_manifest *before = title->current->manifest;
        learned->restarted = starts_anew(title, manifest);
        /* Live packagers revise their bitrates and rotate their keys as they go. */
        learned->repackaged =
            !before->summary.dynamic && !manifest->summary.dynamic && is_packaged_anew(title, manifest);
        if (learned->restarted || learned->repackaged)
            mpd_ring_add(&title->replaced, run_of(before));
        if (learned->restarted)
            title->restarted_ms = manifest->read_ms;
        note_tokens(title, before, manifest);
    }
    mpd_ring_add(&title->selections, selection(title, title->trust, manifest));
    if (manifest->has_start) {
        title->has_start = true;
        title->start_ms = manifest->start_ms;
    }
}
