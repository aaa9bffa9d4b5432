/* The lookup is a state machine, since it may have to wait and is then run again:
 *
 *     NEW -> SEARCH_STORE -> FETCH -> AWAIT_FILL -> FOUND, or FAILED
 *              ^      |                 |    |
 *              +- AWAIT_DISK            |    +-> AWAIT_INVALIDATION -> FOUND
 *              +------- a retry_reason -+
 *
 * A fresh stored response goes from SEARCH_STORE straight to FOUND, and a pass skips the store. A request
 * joins a fill before anybody knows what the response will be, so that may turn out not to suit it. It then
 * refines what it looks for and starts over, and in the end passes. */
#include "server/proxy/lookup.h"

#include "server/base/address.h"
#include "server/http/cache_control.h"
#include "server/http/headers.h"
#include "server/proxy/exchange.h"

#include <assert.h>

/* Enough to learn what a response varies on, that it needs slices, and that it is not for sharing. */
enum { MAX_RETRIES = 3 };

static bool find(exchange *self, span key, cached *found)
{
    return index_find(store_index(self->proxy->store), key, self->request.url_hash, found);
}

static uint64_t first_byte_wanted(const request *asked)
{
    return asked->ranged && !asked->range.suffix ? asked->range.first : 0;
}

static const media_info *identify(exchange *self)
{
    lookup *search = &self->lookup;
    if (search->identified)
        return &search->media;
    /* The manifest may have gone through another parent, and the tiers must agree on what a segment is. */
    if (self->peer && (role_is_listed(self->peer->media.role) || self->peer->media.role == ROLE_CLOCK))
        return &self->peer->media;
    const request *asked = &self->request;
    catalog *known = self->proxy->catalog;
    const char *target = asked->target.forwarded.data;
    uint64_t offset = first_byte_wanted(asked);
    bool by_range = asked->ranged && search->slice == WHOLE_RESOURCE;
    if (by_range)
        search->media = catalog_identify(known, target, &(mpd_range){offset, offset});
    if (!by_range || !role_is_listed(search->media.role))
        search->media = catalog_identify_slice(known, target, search->slice);
    search->identified = true;
    return &search->media;
}

role lookup_role(exchange *self)
{
    cached found;
    if (!find(self, request_url(&self->request), &found))
        return identify(self)->role;
    role kind = found.entry->facts.media.role;
    cached_release(&found);
    return kind;
}

static void set_variant_key(exchange *self, span vary)
{
    text_clear(&self->lookup.key);
    text_append(&self->lookup.key, self->request.target.url.data, self->request.target.url.size);
    vary_append_key(text_span(&self->request.headers), vary, &self->lookup.key);
}

/* A segment with a URL of its own is fetched whole, and so is whatever is already on its way whole. */
static bool range_calls_for_slices(exchange *self)
{
    const media_info *what = identify(self);
    if (role_is_manifest(what->role) || (role_is_listed(what->role) && !what->segment.single_file))
        return false;
    return !fill_table_join(self->proxy->fills, text_span(&self->lookup.key), NULL);
}

static void use_slices(exchange *self, uint64_t slice)
{
    self->lookup.slice = slice;
    self->lookup.identified = false;
}

/* Leaves in `key` what was looked for last, which is what a fetch should bring. */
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
            role_is_video(identify(self)->role))
            vary_configured(self->settings, &self->lookup.vary);
    }
    set_variant_key(self, text_span(&self->lookup.vary));
    if ((self->lookup.vary.size || search->vary_known) && find(self, text_span(&self->lookup.key), found))
        return true;
    if (vary_resolve_incidental(&self->lookup.vary, false)) /* a request that differs fetches for everyone */
        set_variant_key(self, text_span(&self->lookup.vary));
    if (search->slice == WHOLE_RESOURCE) {
        if (!has_slices && !(self->request.ranged && range_calls_for_slices(self)))
            return false;
        use_slices(self, first_byte_wanted(&self->request) / SLICE_SIZE);
    }
    key_append_slice(&self->lookup.key, search->slice);
    return find(self, text_span(&self->lookup.key), found);
}

static void note_demand(exchange *self, const media_info *what, uint64_t id, uint64_t size)
{
    policy_object object = slice_as_object(what, self->lookup.slice, id, size);
    if (!self->lookup.demand_noted)
        exchange_note_demand(self, &object);
    self->lookup.demand_noted = true;
}

static forward_mode choose_mode(exchange *self, const media_info *what, const cached *stale)
{
    if (self->lookup.pass)
        return FORWARD_PASS;
    bool is_video =
        role_is_video(what->role) || (stale->entry && role_is_video(stale->entry->facts.media.role));
    if (is_video ||
        !has_unkeyed_fields(text_span(&self->request.headers), text_span(&self->lookup.vary), self->settings))
        return FORWARD_KEYED;
    if (!self->lookup.between_slices) /* the slices of one answer are all asked for alike */
        self->lookup.stripped = fill_table_is_shareable(self->proxy->fills, self->request.url_hash);
    return self->lookup.stripped ? FORWARD_KEYED : FORWARD_SHARED;
}

static fetch_result order_fetch(exchange *self, cached stale, fill_reader *reader)
{
    const request *asked = &self->request;
    span headers = text_span(&asked->headers);
    char client[ADDRESS_TEXT_SIZE];
    address_format(asked->client, client);
    fetch_order order = {.method = self->lookup.pass ? asked->method : "GET",
                         .target = asked->target.forwarded.data,
                         .key = stale.entry ? entry_key(stale.entry) : text_span(&self->lookup.key),
                         .slice = stale.entry ? stale.entry->facts.slice : self->lookup.slice,
                         .media = *identify(self),
                         .client_address = client,
                         .forwarded_for = asked->fields.forwarded_for,
                         .cdn_loop = asked->fields.cdn_loop,
                         .stale = stale,
                         .peer = self->peer,
                         .alone = self->lookup.alone};
    vary_resolve_incidental(&self->lookup.vary,
                            true); /* an expired copy is renewed with the fields it was sent */
    order.mode = choose_mode(self, &order.media, &stale);
    order.alone |= order.mode == FORWARD_SHARED; /* its fields could make it fail, or hang */
    if (self->lookup.pass) {
        order.key = request_url(&self->request);
        order.slice = WHOLE_RESOURCE;
        order.body = text_span(&asked->body);
    }
    bool offer_gzip = order.slice == WHOLE_RESOURCE &&
                      (!role_is_video(order.media.role) || role_is_manifest(order.media.role));
    text forwarded = {0};
    forward_headers(headers, order.mode, text_span(&self->lookup.vary), self->settings, offer_gzip,
                    &forwarded);
    order.viewer_headers = text_span(&forwarded);
    fetch_result result = forwarded.failed || self->lookup.key.failed || self->lookup.vary.failed
                              ? FETCH_REFUSED
                              : fetch_start(self->proxy->fetcher, &order, reader);
    text_free(&forwarded);
    return result;
}

/* On a thread of the disk, while the exchange waits. The next search picks the body up, so it serves even if
 * memory has no room to keep it. */
static void on_disk_done(void *context, body *loaded)
{
    exchange *self = context;
    self->lookup.loaded = loaded;
    wakeup_post(&self->wake);
}

/* True if it must wait for the bytes. Otherwise `found` has them, or has been emptied. */
static bool awaits_body(exchange *self, cached *found, body *loaded)
{
    bool was_tried = loaded && loaded->serial == found->body->serial;
    if (was_tried && !loaded->cold) {
        body_release(found->body);
        found->body = body_retain(loaded);
        return false;
    }
    bool waits =
        !was_tried && disk_await_body(self->proxy->disk, *found, (disk_callback){on_disk_done, self});
    cached_release(found);
    return waits;
}

static lookup_state take_stored(exchange *self, cached found, outcome how)
{
    self->lookup.found = (lookup_result){.response = found, .length = found.body->size, .outcome = how};
    if (self->proxy->disk)
        atomic_store_explicit(&found.entry->used, true, memory_order_relaxed);
    exchange_note_hit(self, found);
    if (found.entry->facts.media.role == ROLE_MANIFEST)
        parser_refresh_title(self->proxy->parser, found);
    return LOOKUP_FOUND;
}

static bool is_from_earlier_stream(const exchange *self, const entry *head)
{
    int64_t stored_start_ms = head->facts.media.segment.stream_start_ms;
    return self->peer && stored_start_ms && stored_start_ms < self->peer->media.segment.stream_start_ms;
}

static lookup_state search_store(exchange *self, body *loaded)
{
    lookup *search = &self->lookup;
    if (search->pass)
        return LOOKUP_FETCH;
    if (self->proxy->disk &&
        disk_await_url(self->proxy->disk, request_url(&self->request), (disk_callback){on_disk_done, self}))
        return LOOKUP_AWAIT_DISK;
    cached found = {0};
    if (find_stored(self, &found) && is_from_earlier_stream(self, found.entry)) {
        cached_release(&found);
        store_drop_url(self->proxy->store, request_url(&self->request));
        find_stored(self, &found);
    }
    if (found.entry && found.body->cold) {
        /* A plain URL is found with no key being built, and a load that fails needs one for its fetch. */
        text_clear(&search->key);
        text_append(&search->key, found.entry->strings, found.entry->key_size);
        if (awaits_body(self, &found, loaded))
            return LOOKUP_AWAIT_DISK;
    }
    if (!found.entry) {
        note_demand(self, identify(self), hash_stable(search->key.data, search->key.size), 0);
        return LOOKUP_FETCH;
    }
    const entry *head = found.entry;
    const freshness *life = &head->facts.freshness;
    note_demand(self, &head->facts.media, head->id, store_charge(head, found.body->size));
    if (freshness_holds(life, 0, self->now_ms))
        return take_stored(self, found, OUTCOME_HIT);
    if (freshness_holds(life, life->stale_while_revalidate_s, self->now_ms)) {
        order_fetch(self, found, NULL);
        return take_stored(self, found, OUTCOME_STALE);
    }
    search->stale = found;
    return LOOKUP_FETCH;
}

static lookup_state fail(exchange *self, unsigned status, outcome how)
{
    self->lookup.found.failure = status;
    self->lookup.found.outcome = how;
    return LOOKUP_FAILED;
}

static bool should_pass(exchange *self, const cached *stale)
{
    fill_table *fills = self->proxy->fills;
    if (stale->entry || self->lookup.between_slices)
        return false;
    if (self->request.kind == METHOD_HEAD)
        return true;
    return self->lookup.slice != WHOLE_RESOURCE && !role_is_listed(identify(self)->role) &&
           fill_table_is_unsliceable(fills, self->request.url_hash);
}

static bool may_fetch(const exchange *self)
{
    const request *asked = &self->request;
    if (self->peer && self->peer->kind == HOP_PEEK)
        return false;
    return !asked->fields.cache_control ||
           !cache_control_of_request(text_span(&asked->headers)).only_if_cached;
}

static lookup_state start_fetch(exchange *self)
{
    lookup *search = &self->lookup;
    search->found = (lookup_result){0};
    if (!may_fetch(self))
        return fail(self, HTTP_GATEWAY_TIMEOUT, OUTCOME_REFUSED);
    search->pass = search->pass || should_pass(self, &search->stale);
    fetch_result result = order_fetch(self, search->stale, &search->reader);
    search->found.was_stale = search->stale.entry != NULL;
    search->found.started_fill = result == FETCH_STARTED;
    return result == FETCH_REFUSED ? fail(self, HTTP_SERVICE_UNAVAILABLE, OUTCOME_REFUSED)
                                   : LOOKUP_AWAIT_FILL;
}

static bool is_own_variant(exchange *self, const entry *head)
{
    set_variant_key(self, entry_vary(head));
    key_append_slice(&self->lookup.key, head->facts.slice);
    return span_equals(text_span(&self->lookup.key), entry_key(head));
}

/* A shared fetch leaves out the viewer's cookies and other fields, which this answer may be about. */
static bool may_want_withheld_fields(exchange *self, const fill_head *head)
{
    unsigned status = head->entry->facts.status;
    if (head->reuse != REUSE_NEVER || self->lookup.between_slices)
        return false;
    if (!role_is_video(identify(self)->role))
        return self->lookup.stripped ||
               (status == 403 && headers_find(text_span(&self->request.headers), "Referer"));
    cache_control control = cache_control_of_response(entry_headers(head->entry));
    bool is_personal = control.is_private || headers_find(entry_headers(head->entry), "Set-Cookie") ||
                       headers_list_has(entry_headers(head->entry), "Vary", "*");
    return status == 401 || status == 403 ||
           (self->request.fields.cookie && (is_personal || status / 100 == 3));
}

static retry_reason reason_to_retry(exchange *self, const fill_view *view)
{
    const fill_head *head = &view->head;
    bool joined = !self->lookup.found.started_fill;
    if (view->failure)
        return view->failure == HTTP_BAD_GATEWAY && view->search_was_partial && !head->entry && joined
                   ? RETRY_ALONE
                   : RETRY_NONE;
    if (view->whole && view->whole->cold)
        return RETRY_FROM_DISK;
    if (self->lookup.pass)
        return RETRY_NONE;
    if (head->retry != RETRY_NONE)
        return head->retry;
    if ((head->reuse == REUSE_NEVER && joined) || may_want_withheld_fields(self, head))
        return RETRY_AS_PASS;
    return is_own_variant(self, head->entry) ? RETRY_NONE : RETRY_OTHER_VARIANT;
}

static lookup_state retry(exchange *self, retry_reason why, const entry *head)
{
    lookup *search = &self->lookup;
    bool is_last = search->retries++ >= MAX_RETRIES;
    if (why == RETRY_IN_SLICES)
        use_slices(self, first_byte_wanted(&self->request) / SLICE_SIZE);
    if (why == RETRY_OTHER_VARIANT) {
        text_clear(&search->vary);
        text_append(&search->vary, entry_vary(head).data, entry_vary(head).size);
        search->vary_known = true;
    }
    search->alone |= why == RETRY_ALONE;
    search->pass |= (why == RETRY_AS_PASS || is_last) && !search->between_slices;
    fill_detach(&search->reader);
    return is_last && search->between_slices ? fail(self, HTTP_BAD_GATEWAY, OUTCOME_MISS)
                                             : LOOKUP_SEARCH_STORE;
}

static outcome outcome_of_fill(const exchange *self, outcome of_fill)
{
    if (self->lookup.pass)
        return OUTCOME_PASSED;
    return self->lookup.found.started_fill || of_fill == OUTCOME_STALE ? of_fill : OUTCOME_COLLAPSED;
}

static void take_fill(exchange *self, const fill_view *view)
{
    lookup_result *from = &self->lookup.found;
    from->response = cached_retain((cached){view->head.entry, view->whole});
    from->length = view->head.length;
    from->outcome = outcome_of_fill(self, view->head.outcome);
    from->upstream_status = view->head.upstream_status;
    from->will_store = view->head.reuse == REUSE_STORED && view->head.outcome == OUTCOME_MISS;
    from->windowed = view->windowed;
    from->prefetched = self->lookup.reader.claimed;
    if (from->prefetched && view->whole) {
        from->outcome = OUTCOME_HIT;
        from->upstream_status = 0;
        from->will_store = false;
    }
    if (view->whole)
        fill_detach(&self->lookup.reader);
}

/* The fill has a head, or has failed. */
static lookup_state judge_fill(exchange *self, const fill_view *view)
{
    retry_reason why = reason_to_retry(self, view);
    if (why != RETRY_NONE)
        return retry(self, why, view->head.entry);
    if (view->failure) {
        self->lookup.found.searched = view->searched;
        return fail(self, view->failure, outcome_of_fill(self, OUTCOME_MISS));
    }
    /* Once a write is acknowledged, no crash may bring back what it outdated. */
    if (self->lookup.state == LOOKUP_AWAIT_FILL && self->proxy->disk && !request_reads(&self->request) &&
        disk_await_invalidations(self->proxy->disk, (disk_callback){on_disk_done, self}))
        return LOOKUP_AWAIT_INVALIDATION;
    take_fill(self, view);
    return LOOKUP_FOUND;
}

bool lookup_run(exchange *self, uint64_t bytes_needed)
{
    lookup *search = &self->lookup;
    const request *asked = &self->request;
    for (;;) {
        switch (search->state) {
        case LOOKUP_NEW:
            search->alone = self->peer && self->peer->kind == HOP_DETOUR;
            /* RFC 9111 section 4.3.2 leaves these two conditions to the origin. */
            search->pass =
                !request_reads(asked) || asked->fields.if_match || asked->fields.if_unmodified_since;
            search->state = LOOKUP_SEARCH_STORE;
            break;
        case LOOKUP_SEARCH_STORE:
        case LOOKUP_AWAIT_DISK: {
            assert(!search->reader.fill && !search->found.response.entry);
            body *loaded = search->loaded; /* the disk may set it again before the search returns */
            search->loaded = NULL;
            search->state = search_store(self, loaded);
            body_release(loaded);
            if (search->state == LOOKUP_AWAIT_DISK)
                return false;
            break;
        }
        case LOOKUP_FETCH:
            search->state = start_fetch(self);
            cached_release(&search->stale);
            break;
        case LOOKUP_AWAIT_FILL:
        case LOOKUP_AWAIT_INVALIDATION: {
            fill_view view;
            if (!fill_poll(&search->reader, search->pass ? 0 : bytes_needed, &view))
                return false;
            search->state = judge_fill(self, &view);
            if (search->state == LOOKUP_AWAIT_INVALIDATION)
                return false;
            break;
        }
        case LOOKUP_FOUND:
        case LOOKUP_FAILED:
            return true;
        }
    }
}

void lookup_release(exchange *self)
{
    fill_detach(&self->lookup.reader);
    cached_release(&self->lookup.found.response);
    body_release(self->lookup.loaded);
}

void lookup_move_to_slice(exchange *self, uint64_t slice)
{
    assert(self->lookup.state == LOOKUP_FOUND && self->lookup.between_slices);
    lookup_release(self);
    use_slices(self, slice);
    self->lookup.retries = 0;
    self->lookup.demand_noted = false;
    self->lookup.state = LOOKUP_SEARCH_STORE;
}
