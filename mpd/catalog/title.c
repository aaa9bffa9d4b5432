/* Questions about a title as a whole, across the manifests that make it up. */
#include "mpd/catalog/builder.h"
#include "mpd/catalog/family.h"
#include "mpd/catalog/listing.h"
#include "mpd/catalog/match.h"

enum { MAX_CANDIDATES = 128 };

typedef struct {
    const mpd_catalog *catalog;
    const mpd_title *title;
    uint64_t id; /* its family's */
} membership;

static bool is_in_family(const void *context, const mpd_title *other)
{
    const membership *self = context;
    return other == self->title || mpd_family_id(self->catalog, other) == self->id;
}

static bool is_named(const membership *self, const char *url)
{
    mpd_search search = {.playlist = true, .admits = is_in_family, .context = self};
    return mpd_match_best(self->catalog, url, &search, &(mpd_match){0});
}

/* A playlist that two titles name has only one for its parent. */
static bool belongs(const void *context, const mpd_title *other)
{
    const mpd_manifest *manifest = other->current->manifest;
    return is_in_family(context, other) ||
           (mpd_is_media_playlist(manifest) && is_named(context, manifest->canonical));
}

static bool is_filed_under(const membership *self, uint64_t key)
{
    size_t budget = MAX_CANDIDATES;
    for (const mpd_link *link = mpd_index_links(&self->catalog->index, key); link && budget > 0;
         link = link->next, budget--) {
        if (belongs(self, link->version->title))
            return true;
    }
    return false;
}

bool mpd_catalog_title_lists(const mpd_catalog *catalog, uint64_t title, const char *url)
{
    membership self = {catalog, mpd_find_title(catalog, title), 0};
    if (!self.title || mpd_family_head(catalog, self.title) != self.title)
        return false;
    self.id = mpd_family_id(catalog, self.title);
    if (mpd_match_best(catalog, url, &(mpd_search){.admits = belongs, .context = &self}, &(mpd_match){0}))
        return true;
    if (mpd_is_mpd(NULL, self.title) && !self.title->family.partner)
        return false;
    mpd_buffer canonical;
    mpd_url_canonicalize(url, false, &canonical);
    return is_filed_under(&self, mpd_manifest_url_key(canonical.data)) ||
           is_filed_under(&self, mpd_reference_key(MPD_DECRYPTION_KEY, canonical.data)) ||
           is_named(&self, url);
}

/* The manifest, and the one of the other format, if there is one. */
static size_t list_heads(const mpd_catalog *catalog, uint64_t id, const mpd_title *heads[2])
{
    const mpd_title *title = mpd_find_title(catalog, id);
    if (!title)
        return 0;
    heads[0] = mpd_family_head(catalog, title);
    heads[1] = mpd_find_title(catalog, heads[0]->family.partner);
    return heads[1] ? 2 : 1;
}

uint64_t mpd_catalog_title_of(const mpd_catalog *catalog, uint64_t manifest)
{
    const mpd_title *own = mpd_find_title(catalog, manifest);
    uint64_t title = mpd_family_id(catalog, own);
    return mpd_find_title(catalog, title) ? title : mpd_family_head(catalog, own)->id;
}

void mpd_catalog_visit_names(const mpd_catalog *catalog, uint64_t manifest,
                             void (*visit)(void *context, uint64_t title), void *context)
{
    const mpd_title *heads[2];
    size_t count = list_heads(catalog, manifest, heads);
    if (count)
        visit(context, mpd_family_id(catalog, heads[0]));
    for (size_t i = 0; i < count; i++)
        visit(context, heads[i]->id);
    for (size_t i = 0; i < count; i++) {
        const mpd_manifest *parent = heads[i]->current->manifest;
        for (size_t j = 0; mpd_is_multivariant(parent) && j < parent->track_count; j++) {
            const mpd_track *variant = &parent->tracks[j];
            const mpd_title *child = mpd_family_child(catalog, heads[i]->id, variant);
            visit(context,
                  child ? child->id : mpd_manifest_path_key(variant->routes->media->pattern->canonical));
        }
    }
}

static mpd_title_track describe_track(const mpd_catalog *catalog, const mpd_title *title, size_t index)
{
    const mpd_manifest *manifest = title->current->manifest;
    const mpd_track *track = &manifest->tracks[index];
    mpd_title_track found = {.about = mpd_family_describe(title, track),
                             .manifest = manifest,
                             .index = index,
                             .representation = mpd_family_representation(title, track)};
    const mpd_title *twin = mpd_find_title(catalog, title->family.twin);
    const mpd_track *same = twin ? mpd_find_track(twin->current->manifest, title->family.twin_track) : NULL;
    found.twin = same ? &same->about : NULL;
    return found;
}

static mpd_title_track describe_variant(const mpd_catalog *catalog, const mpd_title *parent, size_t index)
{
    const mpd_track *variant = &parent->current->manifest->tracks[index];
    const mpd_title *child = mpd_family_child(catalog, parent->id, variant);
    if (!child)
        return (mpd_title_track){.about = variant->about};
    mpd_title_track found = describe_track(catalog, child, 0);
    mpd_representation own = found.about;
    found.about = variant->about;
    found.about.bandwidth = own.bandwidth;
    found.about.segments = own.segments;
    found.about.segment_ms = own.segment_ms;
    found.about.addressing = own.addressing;
    return found;
}

bool mpd_catalog_visit_tracks(const mpd_catalog *catalog, uint64_t title,
                              void (*visit)(void *context, const mpd_title_track *track), void *context)
{
    const mpd_title *heads[2];
    size_t count = list_heads(catalog, title, heads);
    for (size_t i = 0; i < count; i++) {
        const mpd_manifest *manifest = heads[i]->current->manifest;
        for (size_t j = 0; j < manifest->track_count; j++) {
            mpd_title_track track = mpd_is_multivariant(manifest) ? describe_variant(catalog, heads[i], j)
                                                                  : describe_track(catalog, heads[i], j);
            track.has_partner = count > 1;
            visit(context, &track);
        }
    }
    return count > 0;
}

static const mpd_title *read_at(const mpd_catalog *catalog, uint64_t key)
{
    const mpd_link *link = mpd_index_links(&catalog->index, key);
    const mpd_title *title = link ? link->version->title : NULL;
    return title && mpd_is_media_playlist(title->current->manifest) ? title : NULL;
}

static bool match_mention(const mpd_catalog *catalog, const char *url, mpd_match *match)
{
    return mpd_match_best(catalog, url, &(mpd_search){.playlist = true}, match);
}

bool mpd_catalog_find_playlist(const mpd_catalog *catalog, const char *url, mpd_segment *playlist)
{
    mpd_buffer plain, canonical;
    mpd_url_drop_directives(url, &plain);
    mpd_url_canonicalize(plain.data, false, &canonical);
    const mpd_title *known = read_at(catalog, mpd_manifest_url_key(canonical.data));
    mpd_match named;
    if (!known && !match_mention(catalog, plain.data, &named))
        return false;
    if (!known) /* under another viewer's token, perhaps */
        known = mpd_family_child(catalog, named.version->title->id, named.use->track);
    *playlist =
        (mpd_segment){.title = mpd_family_id(catalog, known ? known : named.version->title),
                      .duration_ms = known ? known->current->manifest->summary.target_duration_ms : 0};
    return true;
}

bool mpd_catalog_import(const mpd_catalog *catalog, const char *url, mpd_slice name, mpd_buffer *value)
{
    mpd_match named;
    return match_mention(catalog, url, &named) && mpd_manifest_export(named.version->manifest, name, value);
}
