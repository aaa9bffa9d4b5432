/* Walks the segments ahead of a request, and finds out which of them are here. */
#include "server/playback/state.h"

#include "server/http/forwarding.h"
#include "server/http/ignored_path.h"

enum { MAX_SLICES = 32 };

bool place_of_request(const playback_request *self, place *here)
{
    const request *asked = self->request;
    here->ranged = asked->ranged && !asked->range.suffix && self->info.media.segment.single_file;
    here->range = (mpd_range){asked->range.first, asked->range.last};
    return !target_parse(asked->target.forwarded.data, self->settings, &here->target);
}

/* The catalog's targets lack what --ignore-in-path matches, which the origin may need. */
static bool move_to(place *here, const char *listed)
{
    const config *settings = here->target.settings;
    if (!here->target.listed.size)
        return !target_parse(listed, settings, &here->target);
    site_target from = site_target_of(text_span(&here->target.forwarded)),
                to = site_target_of(span_of(listed));
    span path = span_cut(&to.rest, '?');
    text raw = {0};
    text_set(&raw, to.route);
    bool moved = ignored_path_restore(settings->ignored_in_path, span_cut(&from.rest, '?'), path, &raw);
    text_add(&raw, path.data + path.size);
    moved = moved && !raw.failed && !target_parse(raw.data, settings, &here->target);
    text_free(&raw);
    return moved;
}

bool place_advance(const playback_request *self, place *here, int rung)
{
    catalog_location next = {0};
    bool moved = here->target.settings &&
                 catalog_next(self->local->shared->catalog, target_listed(&here->target),
                              here->ranged ? &here->range : NULL, rung, &next) &&
                 move_to(here, next.target.data);
    here->ranged = next.ranged;
    here->range = next.range;
    text_free(&next.target);
    return moved;
}

segment_presence presence_of_key(const fetcher *owner, const text *key)
{
    cached found;
    if (store_find(owner->store, text_span(key), &found)) {
        cached_release(&found);
        return SEGMENT_STORED;
    }
    bool complete;
    if (!fill_table_has(owner->fills, text_span(key), &complete))
        return SEGMENT_ABSENT;
    return complete ? SEGMENT_BUFFERED : SEGMENT_IN_FLIGHT;
}

segment_presence place_presence(const playback_request *self, const place *here, text *key, uint64_t *slice)
{
    const fetcher *owner = self->local->fetcher;
    span url = text_span(&here->target.url);
    text_set(key, url);
    vary_append_key(text_span(&self->request->headers), self->request->is_secure, entry_vary(self->head),
                    key);
    *slice = WHOLE_RESOURCE;
    segment_presence found = presence_of_key(owner, key);
    if (found != SEGMENT_ABSENT || !here->ranged || key->failed)
        return found;

    uint64_t first = here->range.first / SLICE_SIZE, last = here->range.last / SLICE_SIZE;
    if (last - first >= MAX_SLICES)
        last = first; /* its end is not known */
    size_t whole_size = key->size;
    found = SEGMENT_STORED;
    for (*slice = first; *slice <= last; ++*slice) {
        key->size = whole_size;
        key_append_slice(key, *slice);
        segment_presence piece = presence_of_key(owner, key);
        if (piece == SEGMENT_ABSENT)
            return piece;
        found = piece < found ? piece : found;
    }
    return found;
}
