#include "server/proxy/source.h"

#include "server/base/counters.h"
#include "server/http/cache_control.h"
#include "server/http/headers.h"
#include "server/proxy/fetch.h"
#include "server/proxy/fill_table.h"
#include "server/proxy/titles.h"
#include "server/runtime/listener.h"
#include "server/store/upkeep.h"

/* Enough to learn what a response varies on, that it needs slices, and that it is not for sharing. */
enum { MAX_ATTEMPTS = 4 };

static span url_of(const exchange *self)
{
    return text_span(&self->request.target.url);
}

static bool find(exchange *self, span key, cached *found)
{
    return index_find(store_index(self->worker->node->store), key, self->lookup.url_hash, found);
}

static uint64_t first_byte_wanted(const request *asked)
{
    return asked->ranged && !asked->range.suffix ? asked->range.first : 0;
}

static const subject *identify(exchange *self)
{
    lookup *search = &self->lookup;
    if (search->identified)
        return &search->subject;
    /* The manifest may have gone through another parent, and the tiers must agree on what a segment is. */
    if (self->mark && (role_is_listed(self->mark->subject.role) || self->mark->subject.role == ROLE_CLOCK))
        return &self->mark->subject;
    const request *asked = &self->request;
    titles *known = self->worker->node->titles;
    const char *target = asked->target.forwarded.data;
    uint64_t offset = first_byte_wanted(asked);
    bool by_range = asked->ranged && search->slice == WHOLE_RESOURCE;
    if (by_range)
        search->subject = titles_identify(known, target, &(mpd_range){offset, offset});
    if (!by_range || !role_is_listed(search->subject.role))
        search->subject = titles_identify_slice(known, target, search->slice);
    search->identified = true;
    return &search->subject;
}

role source_role(exchange *self)
{
    cached found;
    if (!find(self, url_of(self), &found))
        return identify(self)->role;
    role kind = found.entry->facts.subject.role;
    cached_release(&found);
    return kind;
}

static void set_variant_key(exchange *self, span vary)
{
    text_clear(&self->key);
    text_append(&self->key, url_of(self).data, url_of(self).size);
    vary_append_key(text_span(&self->request.headers), vary, &self->key);
}

/* A segment with a URL of its own is fetched whole, and so is whatever is already on its way whole. */
static bool range_calls_for_slices(exchange *self)
{
    const subject *what = identify(self);
    if (role_is_index(what->role) || (role_is_listed(what->role) && !what->segment.single_file))
        return false;
    return !fill_table_join(self->worker->node->fills, text_span(&self->key), NULL);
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
        text_clear(&self->vary);
        if (find(self, url_of(self), found))
            return true;
        if (!index_describe(store_index(self->worker->node->store), url_of(self), search->url_hash,
                            &self->vary, &has_slices) &&
            role_is_video(identify(self)->role))
            vary_configured(self->settings, &self->vary);
    }
    set_variant_key(self, text_span(&self->vary));
    if ((self->vary.size || search->vary_known) && find(self, text_span(&self->key), found))
        return true;
    if (vary_resolve_incidental(&self->vary, false)) /* a request that differs fetches for everyone */
        set_variant_key(self, text_span(&self->vary));
    if (search->slice == WHOLE_RESOURCE) {
        if (!has_slices && !(self->request.ranged && range_calls_for_slices(self)))
            return false;
        use_slices(self, first_byte_wanted(&self->request) / SLICE_SIZE);
    }
    key_append_slice(&self->key, search->slice);
    return find(self, text_span(&self->key), found);
}

static void note_request(exchange *self, const subject *what, uint64_t id, uint64_t size)
{
    policy_object object = subject_as_object(what, id, size);
    if (self->lookup.attempts == 0)
        exchange_note_demand(self, &object);
}

static forward_mode choose_mode(exchange *self, const subject *what, const cached *stale)
{
    if (self->lookup.verbatim)
        return FORWARD_VERBATIM;
    bool is_video =
        role_is_video(what->role) || (stale->entry && role_is_video(stale->entry->facts.subject.role));
    if (is_video ||
        !has_unkeyed_fields(text_span(&self->request.headers), text_span(&self->vary), self->settings))
        return FORWARD_KEYED;
    if (!self->stream.sliced) /* the slices of one answer are all asked for alike */
        self->lookup.stripped = fill_table_is_shareable(self->worker->node->fills, self->lookup.url_hash);
    return self->lookup.stripped ? FORWARD_KEYED : FORWARD_SHARED;
}

static fetch_result order_fetch(exchange *self, cached stale, fill_reader *reader)
{
    const request *asked = &self->request;
    span headers = text_span(&asked->headers);
    char client[ADDRESS_TEXT_SIZE];
    address_format(exchange_client(self), client);
    fetch_order order = {.method = self->lookup.verbatim ? asked->method : "GET",
                         .target = asked->target.forwarded.data,
                         .key = stale.entry ? entry_key(stale.entry) : text_span(&self->key),
                         .slice = stale.entry ? stale.entry->facts.slice : self->lookup.slice,
                         .subject = *identify(self),
                         .client_address = client,
                         .forwarded_for = asked->fields.forwarded_for,
                         .cdn_loop = asked->fields.cdn_loop,
                         .stale = stale,
                         .mark = self->mark,
                         .alone = self->lookup.alone};
    vary_resolve_incidental(&self->vary, true); /* an expired copy is renewed with the fields it was sent */
    order.mode = choose_mode(self, &order.subject, &stale);
    order.alone |= order.mode == FORWARD_SHARED; /* its fields could make it fail, or hang */
    if (self->lookup.verbatim) {
        order.key = url_of(self);
        order.slice = WHOLE_RESOURCE;
        order.body = text_span(&asked->body);
    }
    bool offer_gzip = order.slice == WHOLE_RESOURCE &&
                      (!role_is_video(order.subject.role) || role_is_index(order.subject.role));
    text forwarded = {0};
    forward_headers(headers, order.mode, text_span(&self->vary), self->settings, offer_gzip, &forwarded);
    order.viewer_headers = text_span(&forwarded);
    fetch_result result = forwarded.failed || self->key.failed || self->vary.failed
                              ? FETCH_REFUSED
                              : fetch_start(self->worker, &order, reader);
    text_free(&forwarded);
    return result;
}

/* On a thread of the disk, while the exchange is suspended. The next lookup picks the body up, so it serves
 * even if memory has no room to keep it. */
static void on_disk_done(void *context, body *loaded)
{
    exchange *self = context;
    self->source.held.body = loaded;
    worker_post(self->worker, &self->reader.wake);
}

static disk_callback wake_of(exchange *self)
{
    return (disk_callback){on_disk_done, self};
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
    bool waits = !was_tried && disk_await_body(self->worker->node->disk, *found, wake_of(self));
    cached_release(found);
    return waits;
}

void source_count_hit(const exchange *self, cached found)
{
    if (!self->settings->tls_certificate_file) /* TLS cannot use sendfile */
        upkeep_promote(self->worker->node->store, self->worker->node->upkeep, found);
}

static void take_stored(exchange *self, cached found, outcome how)
{
    node *owner = self->worker->node;
    self->source.held = found;
    self->source.length = found.body->size;
    self->source.outcome = how;
    if (owner->disk)
        atomic_store_explicit(&found.entry->used, true, memory_order_relaxed);
    source_count_hit(self, found);
    if (found.entry->facts.subject.role == ROLE_MANIFEST)
        titles_refresh(owner, found);
}

static bool is_from_earlier_stream(const exchange *self, const entry *head)
{
    int64_t stored_start_ms = head->facts.subject.segment.stream_start_ms;
    return self->mark && stored_start_ms && stored_start_ms < self->mark->subject.segment.stream_start_ms;
}

/* SOURCE_FAILED if the store has no answer. Then `stale` is what it has that needs revalidating, if anything.
 */
static source_state try_store(exchange *self, body *loaded, cached *stale)
{
    disk *backing = self->worker->node->disk;
    if (backing && disk_await_url(backing, url_of(self), wake_of(self)))
        return SOURCE_WAITING;
    cached found = {0};
    if (find_stored(self, &found) && is_from_earlier_stream(self, found.entry)) {
        cached_release(&found);
        store_drop_url(self->worker->node->store, url_of(self));
        find_stored(self, &found);
    }
    if (found.entry && found.body->cold) {
        /* A plain URL is found with no key being built, and a load that fails needs one for its fetch. */
        text_clear(&self->key);
        text_append(&self->key, found.entry->strings, found.entry->key_size);
        if (awaits_body(self, &found, loaded))
            return SOURCE_WAITING;
    }
    if (!found.entry) {
        note_request(self, identify(self), hash_stable(self->key.data, self->key.size), 0);
        return SOURCE_FAILED;
    }
    const entry *head = found.entry;
    const freshness *life = &head->facts.freshness;
    note_request(self, &head->facts.subject, head->id, store_charge(head, found.body->size));
    if (freshness_holds(life, 0, self->now_ms)) {
        take_stored(self, found, OUTCOME_HIT);
        return SOURCE_READY;
    }
    if (freshness_holds(life, life->stale_while_revalidate_s, self->now_ms)) {
        order_fetch(self, found, NULL);
        take_stored(self, found, OUTCOME_STALE);
        return SOURCE_READY;
    }
    *stale = found;
    return SOURCE_FAILED;
}

static source_state fail(exchange *self, unsigned status, outcome how)
{
    self->source.failure = status;
    self->source.outcome = how;
    return SOURCE_FAILED;
}

static bool should_go_verbatim(exchange *self, const cached *stale)
{
    fill_table *fills = self->worker->node->fills;
    if (stale->entry || self->stream.sliced)
        return false;
    if (self->request.kind == METHOD_HEAD)
        return true;
    return self->lookup.slice != WHOLE_RESOURCE && !role_is_listed(identify(self)->role) &&
           fill_table_is_unsliceable(fills, self->lookup.url_hash);
}

static bool may_fetch(const exchange *self)
{
    const request *asked = &self->request;
    if (self->mark && self->mark->errand == ERRAND_PEEK)
        return false;
    return !asked->fields.cache_control ||
           !cache_control_of_request(text_span(&asked->headers)).only_if_cached;
}

/* SOURCE_WAITING here means that the reader is attached to a fill, or else that the disk will wake it. */
static source_state begin(exchange *self)
{
    cached stale = {0};
    body *loaded = self->source.held.body;
    self->source = (source){0};
    source_state stored = self->lookup.verbatim ? SOURCE_FAILED : try_store(self, loaded, &stale);
    body_release(loaded);
    if (stored != SOURCE_FAILED)
        return stored;
    if (!may_fetch(self)) {
        cached_release(&stale);
        return fail(self, MHD_HTTP_GATEWAY_TIMEOUT, OUTCOME_REFUSED);
    }
    self->lookup.verbatim = self->lookup.verbatim || should_go_verbatim(self, &stale);
    fetch_result result = order_fetch(self, stale, &self->reader);
    self->source.was_stale = stale.entry != NULL;
    self->source.started_fill = result == FETCH_STARTED;
    cached_release(&stale);
    return result == FETCH_REFUSED ? fail(self, MHD_HTTP_SERVICE_UNAVAILABLE, OUTCOME_REFUSED)
                                   : SOURCE_WAITING;
}

static bool is_own_variant(exchange *self, const entry *head)
{
    set_variant_key(self, entry_vary(head));
    key_append_slice(&self->key, head->facts.slice);
    return span_equals(text_span(&self->key), entry_key(head));
}

/* A shared fetch leaves out the viewer's cookies and other fields, which this answer may be about. */
static bool may_want_withheld_fields(exchange *self, const fill_head *head)
{
    unsigned status = head->entry->facts.status;
    if (head->reuse != REUSE_NEVER || self->stream.sliced)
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

/* Whether the fill's answer is one for this request. If not, changes the lookup so that the next may be. */
static bool suits(exchange *self, const fill_head *head)
{
    lookup *search = &self->lookup;
    if (search->verbatim)
        return true;
    if (head->advice == ADVICE_USE_SLICES) {
        use_slices(self, first_byte_wanted(&self->request) / SLICE_SIZE);
        return false;
    }
    if (head->advice == ADVICE_GO_VERBATIM || (head->reuse == REUSE_NEVER && !self->source.started_fill) ||
        may_want_withheld_fields(self, head)) {
        search->verbatim = !self->stream.sliced;
        return false;
    }
    if (is_own_variant(self, head->entry))
        return true;
    span vary = entry_vary(head->entry);
    text_clear(&self->vary);
    text_append(&self->vary, vary.data, vary.size);
    search->vary_known = true;
    return false;
}

static outcome outcome_of_fill(const exchange *self, outcome of_fill)
{
    if (self->lookup.verbatim)
        return OUTCOME_PASSED;
    return self->source.started_fill || of_fill == OUTCOME_STALE ? of_fill : OUTCOME_COLLAPSED;
}

static void take_fill(exchange *self, const fill_view *view)
{
    source *from = &self->source;
    from->held = cached_retain((cached){view->head.entry, view->whole});
    from->length = view->head.length;
    from->outcome = outcome_of_fill(self, view->head.outcome);
    from->upstream_status = view->head.upstream_status;
    from->will_store = view->head.reuse == REUSE_STORED && view->head.outcome == OUTCOME_MISS;
    from->windowed = view->windowed;
    from->prefetched = self->reader.claimed;
    if (from->prefetched && view->whole) {
        from->outcome = OUTCOME_HIT;
        from->upstream_status = 0;
        from->will_store = false;
    }
    if (view->whole)
        fill_detach(&self->reader);
}

/* Once a change is acknowledged, no crash may bring back what it outdated. */
static bool awaits_invalidations(exchange *self)
{
    disk *backing = self->worker->node->disk;
    if (!backing || request_reads(&self->request) || self->lookup.attempts >= MAX_ATTEMPTS)
        return false;
    self->lookup.attempts = MAX_ATTEMPTS; /* so that later invalidations do not hold it up again */
    return disk_await_invalidations(backing, wake_of(self));
}

source_state source_acquire(exchange *self, uint64_t bytes_needed)
{
    for (;;) {
        if (!self->reader.fill) {
            source_state state = begin(self);
            if (state != SOURCE_WAITING || !self->reader.fill)
                return state;
        }
        fill_view view;
        if (!fill_poll(&self->reader, self->lookup.verbatim ? 0 : bytes_needed, &view))
            return SOURCE_WAITING;
        /* The search that failed was another request's, and passed over nodes that this one may use. */
        bool may_search_further = view.failure == MHD_HTTP_BAD_GATEWAY && view.search_was_partial &&
                                  !view.head.entry && !self->source.started_fill;
        if (may_search_further) {
            self->lookup.alone = true;
        } else if (view.failure) {
            self->source.searched = view.searched;
            return fail(self, view.failure, outcome_of_fill(self, OUTCOME_MISS));
        } else if (!(view.whole && view.whole->cold) && suits(self, &view.head)) {
            if (awaits_invalidations(self))
                return SOURCE_WAITING;
            take_fill(self, &view);
            return SOURCE_READY;
        }
        fill_detach(&self->reader);
        if (++self->lookup.attempts < MAX_ATTEMPTS)
            continue;
        if (self->stream.sliced)
            return fail(self, MHD_HTTP_BAD_GATEWAY, OUTCOME_MISS);
        self->lookup.verbatim = true;
    }
}

void source_release(exchange *self)
{
    fill_detach(&self->reader);
    cached_release(&self->source.held);
}

void source_move_to_slice(exchange *self, uint64_t slice)
{
    source_release(self);
    use_slices(self, slice);
    self->lookup.attempts = 0;
}

void source_count_bytes(const source *from, uint64_t served)
{
    counter_add(BYTES_SERVED, served);
    if (from->outcome == OUTCOME_HIT || from->outcome == OUTCOME_STALE || from->upstream_status == 304)
        counter_add(BYTES_FROM_CACHE, served);
}
