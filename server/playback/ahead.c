/* Walks the segments ahead of a request, and finds out which of them are here. */
#include "server/playback/state.h"

#include "server/http/forwarding.h"
#include "server/proxy/fill_table.h"
#include "server/proxy/titles.h"

#include <stdlib.h>

enum { MAX_SLICES = 32 };

bool place_of_request(const exchange *asking, place *here)
{
    const request *asked = &asking->request;
    here->ranged = asked->ranged && !asked->range.suffix && asking->showing.subject.segment.single_file;
    here->range = (mpd_range){asked->range.first, asked->range.last};
    return !target_parse(asked->target.forwarded.data, &asking->settings->ignored_arguments, &here->target);
}

bool place_advance(const exchange *asking, place *here, int rung)
{
    const node *owner = asking->worker->node;
    mpd_location next;
    if (!titles_next(owner->titles, here->target.forwarded.data, here->ranged ? &here->range : NULL, rung,
                     &next))
        return false;
    const char *path = url_below(next.url, owner->origin_url);
    bool on_origin = path && !target_parse(path, &asking->settings->ignored_arguments, &here->target);
    here->ranged = next.ranged;
    here->range = next.range;
    free(next.url);
    return on_origin;
}

static presence presence_of_key(node *owner, const text *key, uint64_t url_hash)
{
    cached found;
    if (index_find(store_index(owner->store), text_span(key), url_hash, &found)) {
        cached_release(&found);
        return PLACE_HELD;
    }
    bool complete;
    if (!fill_table_has(owner->fills, text_span(key), &complete))
        return PLACE_ABSENT;
    return complete ? PLACE_HELD : PLACE_ON_ITS_WAY;
}

presence place_presence(const exchange *asking, const place *here, text *key, uint64_t *slice)
{
    node *owner = asking->worker->node;
    span url = text_span(&here->target.url);
    uint64_t url_hash = hash_secret(url.data, url.size);
    text_clear(key);
    text_append(key, url.data, url.size);
    vary_append_key(text_span(&asking->request.headers), entry_vary(asking->source.held.entry), key);
    *slice = WHOLE_RESOURCE;
    presence found = presence_of_key(owner, key, url_hash);
    if (found != PLACE_ABSENT || !here->ranged || key->failed)
        return found;

    uint64_t first = here->range.first / SLICE_SIZE, last = here->range.last / SLICE_SIZE;
    if (last - first >= MAX_SLICES)
        last = first; /* its end is not known */
    size_t whole_size = key->size;
    found = PLACE_HELD;
    for (*slice = first; *slice <= last; ++*slice) {
        key->size = whole_size;
        key_append_slice(key, *slice);
        presence piece = presence_of_key(owner, key, url_hash);
        if (piece == PLACE_ABSENT)
            return piece;
        found = piece < found ? piece : found;
    }
    return found;
}
