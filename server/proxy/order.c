#include "server/proxy/order.h"

#include "server/base/address.h"
#include "server/base/hash.h"
#include "server/proxy/key.h"
#include "server/proxy/slices.h"

#include <sys/param.h>

static media_info identify_slice(exchange *self, uint64_t slice)
{
    media_info what =
        catalog_identify_slice(self->proxy->catalog, target_listed(&self->request.target), slice);
    return role_is_listed(what.role) ? what : *key_identify(self);
}

/* Before they arrive, or the policy would turn them away. */
static void note_demand_for_run(exchange *self, const fetch_order *order)
{
    text key = {0};
    uint64_t *next = &self->lookup.demand_noted_before;
    for (*next = MAX(*next, order->slice); *next <= order->slice + order->followers; ++*next) {
        if (*next == self->lookup.slice)
            continue; /* the search has noted it */
        media_info what = identify_slice(self, *next);
        key_build(self, text_span(&self->lookup.vary), *next, &key);
        policy_object object = slice_as_object(&what, *next, hash_stable(key.data, key.size), 0);
        exchange_note_demand(self, &object);
    }
    text_free(&key);
}

static forward_mode choose_mode(exchange *self, const media_info *what, const cached *stale)
{
    const lookup *search = &self->lookup;
    if (search->pass)
        return FORWARD_PASS;
    if (role_is_video(what->role) || (stale->entry && role_is_video(stale->entry->facts.media.role)) ||
        withheld_fields(text_span(&self->request.headers), text_span(&search->vary), what->role,
                        self->settings) != WITHHELD_PERSONAL)
        return FORWARD_KEYED;
    if (search->between_slices) /* the slices of one answer are all asked for alike */
        return search->mode;
    return hint_holds(fill_table_hints(self->proxy->fills), HINT_SHAREABLE, self->request.url_hash)
               ? FORWARD_KEYED
               : FORWARD_SHARED;
}

static fetch_result place(exchange *self, fetch_order order, fill_reader *reader)
{
    lookup *search = &self->lookup;
    const request *asked = &self->request;
    char client[ADDRESS_TEXT_SIZE];
    address_format(asked->client, client);
    order.method = search->pass ? asked->method : "GET";
    order.target = asked->target.forwarded.data;
    order.settings = self->settings;
    order.is_secure = asked->is_secure;
    order.client_address = client;
    order.forwarded_for = asked->fields.forwarded_for;
    order.cdn_loop = asked->fields.cdn_loop;
    order.peer = self->peer;
    order.gated = search->gated;
    order.mode = search->mode = choose_mode(self, &order.media, &order.stale);
    order.alone = search->alone || order.mode == FORWARD_SHARED; /* its fields could make it fail, or hang */
    if (order.slice != WHOLE_RESOURCE && !order.stale.entry)
        note_demand_for_run(self, &order);
    bool offer_gzip = order.slice == WHOLE_RESOURCE &&
                      (!role_is_video(order.media.role) || role_is_manifest(order.media.role));
    text forwarded = {0};
    forward_headers(text_span(&asked->headers), order.mode, text_span(&search->vary), self->settings,
                    offer_gzip, &forwarded);
    order.viewer_headers = text_span(&forwarded);
    fetch_result result = forwarded.failed || search->key.failed || search->vary.failed
                              ? FETCH_REFUSED
                              : fetch_start(self->proxy->fetcher, &order, reader);
    text_free(&forwarded);
    return result;
}

fetch_result order_fetch(exchange *self, cached stale, fill_reader *reader)
{
    lookup *search = &self->lookup;
    fetch_order order = {
        .key = text_span(&search->key), .slice = search->slice, .media = *key_identify(self), .stale = stale};
    if (search->pass) {
        order.key = request_url(&self->request);
        order.slice = WHOLE_RESOURCE;
        order.body = text_span(&self->request.body);
    } else if (stale.entry) {
        order.key = entry_key(stale.entry);
        order.slice = stale.entry->facts.slice;
    } else if (order.slice != WHOLE_RESOURCE && !search->slice_by_slice) {
        order.followers = slices_count_followers(
            self, order.slice, search->between_slices ? self->stream.total : LENGTH_UNKNOWN);
    }
    return place(self, order, reader);
}

fetch_result order_run_ahead(exchange *self, uint64_t slice, uint64_t total)
{
    lookup *search = &self->lookup;
    search->ahead_slice = slice;
    key_build(self, text_span(&self->lookup.vary), slice, &search->key);
    fetch_order order = {.key = text_span(&search->key),
                         .slice = slice,
                         .followers = slices_count_followers(self, slice, total),
                         .media = identify_slice(self, slice)};
    return place(self, order, &search->ahead);
}
