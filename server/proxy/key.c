#include "server/proxy/key.h"

#include "server/http/headers.h"

static bool find(exchange *self, span key, cached *found)
{
    return index_find(store_index(self->proxy->store), key, self->request.url_hash, found);
}

static uint64_t first_byte_wanted(const request *asked)
{
    return asked->ranged && !asked->range.suffix ? asked->range.first : 0;
}

const media_info *key_identify(exchange *self)
{
    lookup *search = &self->lookup;
    if (search->identified)
        return &search->media;
    /* The manifest may have gone through another parent, and the tiers must agree on what a segment is. */
    const media_info *told = self->peer ? &self->peer->media : NULL;
    if (told && (told->segment.title || told->role == ROLE_CLOCK || media_is_key(told)))
        return told;
    const request *asked = &self->request;
    catalog *known = self->proxy->catalog;
    const char *target = target_listed(&asked->target);
    uint64_t offset = first_byte_wanted(asked);
    bool by_range = asked->ranged && search->slice == WHOLE_RESOURCE;
    if (by_range)
        search->media = catalog_identify(known, target, &(mpd_range){offset, offset});
    if (!by_range || !role_is_listed(search->media.role))
        search->media = catalog_identify_slice(known, target, search->slice);
    search->identified = true;
    return &search->media;
}

bool key_is_for_player(exchange *self)
{
    cached found;
    if (!find(self, request_url(&self->request), &found))
        return media_is_for_player(key_identify(self));
    bool is_for_player = media_is_for_player(&found.entry->facts.media);
    cached_release(&found);
    return is_for_player;
}

void key_build(const exchange *self, span vary, uint64_t slice, text *key)
{
    text_set(key, request_url(&self->request));
    vary_append_key(text_span(&self->request.headers), self->request.is_secure, vary, key);
    key_append_slice(key, slice);
}

/* A segment with a URL of its own is fetched whole, and so is whatever is already on its way whole. */
static bool range_calls_for_slices(exchange *self)
{
    const media_info *what = key_identify(self);
    if (role_is_manifest(what->role) || (role_is_listed(what->role) && !what->segment.single_file))
        return false;
    return !fill_table_join(self->proxy->fills, text_span(&self->lookup.key), NULL);
}

void key_use_slice(exchange *self, uint64_t slice)
{
    self->lookup.slice = slice;
    self->lookup.identified = false;
}

void key_use_first_slice(exchange *self)
{
    key_use_slice(self, first_byte_wanted(&self->request) / SLICE_SIZE);
}

/* A growing file has no slices: its length and validators change while they would be gathered. */
static bool is_kept_by_range(exchange *self)
{
    text *vary = &self->lookup.vary;
    bool is_growing = media_is_growing(key_identify(self));
    if (is_growing) {
        vary_add_range(vary);
    } else if (list_has(text_span(vary), VARY_RANGE)) { /* the stream has ended */
        store_drop_url(self->proxy->store, request_url(&self->request));
        text_clear(vary);
        vary_configured(self->settings, vary);
    }
    key_build(self, text_span(vary), WHOLE_RESOURCE, &self->lookup.key);
    return is_growing;
}

static bool find_stored(exchange *self, cached *found)
{
    lookup *search = &self->lookup;
    bool has_slices = false;
    if (!search->vary_known) {
        text_clear(&self->lookup.vary);
        if (find(self, request_url(&self->request), found))
            return true;
        if (!index_describe(store_index(self->proxy->store), request_url(&self->request),
                            self->request.url_hash, &self->lookup.vary, &has_slices) &&
            role_is_video(key_identify(self)->role))
            vary_configured(self->settings, &self->lookup.vary);
    }
    key_build(self, text_span(&search->vary), WHOLE_RESOURCE, &search->key);
    if ((self->lookup.vary.size || search->vary_known) && find(self, text_span(&self->lookup.key), found))
        return true;
    if (search->slice == WHOLE_RESOURCE) {
        if (is_kept_by_range(self))
            return false;
        if (!has_slices && !(self->request.ranged && range_calls_for_slices(self)))
            return false;
        key_use_first_slice(self);
    }
    key_append_slice(&self->lookup.key, search->slice);
    return find(self, text_span(&self->lookup.key), found);
}

/* From before an encoder's restart, from a file that has grown since, or
 * from another origin, or kept under settings that left more out of the key. */
static bool is_outdated(exchange *self, cached found)
{
    const entry_facts *facts = &found.entry->facts;
    const request *asked = &self->request;
    const mpd_segment *told = self->peer ? &self->peer->media.segment : NULL;
    /* Each node sees a playlist restart at a time of its own. */
    int64_t start_ms = told && told->traits & MPD_IN_PLAYLIST ? facts->freshness.born_ms
                                                              : facts->media.segment.stream_start_ms;
    bool is_short = facts->status == HTTP_OK && !entry_is_slice(found.entry) && asked->ranged &&
                    asked->range.last >= found.body->size;
    return (told && start_ms && start_ms < told->stream_start_ms) ||
           (is_short && media_is_growing(key_identify(self))) ||
           facts->origin_tag != self->settings->origin_tag ||
           (facts->key_rule && facts->key_rule != self->settings->key_rule) ||
           (role_is_video(facts->media.role) &&
            !vary_has_configured(entry_vary(found.entry), self->settings));
}

bool key_find_stored(exchange *self, cached *found)
{
    if (!find_stored(self, found))
        return false;
    if (!is_outdated(self, *found))
        return true;
    cached_release(found);
    store_drop_url(self->proxy->store, request_url(&self->request));
    return find_stored(self, found);
}
