/* The lookup is a state machine, since it may have to wait and is then run again:
 *
 *     NEW -> SEARCH_STORE -> FETCH -> AWAIT_FILL -> FOUND, or FAILED
 *              ^      |                 |    |
 *              +- AWAIT_DISK            |    +-> AWAIT_INVALIDATION -> FOUND
 *              +------- a retry_reason -+
 *
 * A first slice goes to FOUND by way of LOOK_AHEAD and perhaps AWAIT_AHEAD, since a response that has begun
 * can only be cut if its slices differ in version. A fresh stored response goes from SEARCH_STORE straight to
 * FOUND, and a pass skips the store. A request joins a fill before anybody knows what the response will be,
 * so that may turn out not to suit it. It then refines what it looks for and starts over, and in the end
 * passes. */
#include "server/proxy/lookup.h"

#include "server/http/cache_control.h"
#include "server/proxy/access.h"
#include "server/proxy/key.h"
#include "server/proxy/order.h"
#include "server/proxy/slices.h"

#include <assert.h>

/* Enough to learn what a response varies on, that it needs slices, and that it is not for sharing. */
enum { MAX_RETRIES = 3 };

static void note_demand(exchange *self, const media_info *what, uint64_t id, uint64_t size)
{
    policy_object object = slice_as_object(what, self->lookup.slice, id, size);
    if (!self->lookup.demand_noted)
        exchange_note_demand(self, &object);
    self->lookup.demand_noted = true;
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

static lookup_state state_once_found(const lookup *search)
{
    return entry_is_slice(search->found.response.entry) && !search->between_slices && !search->found.windowed
               ? LOOKUP_LOOK_AHEAD
               : LOOKUP_FOUND;
}

static lookup_state take_stored(exchange *self, cached found, outcome how)
{
    self->lookup.found = (lookup_result){.response = found, .length = found.body->size, .outcome = how};
    if (self->proxy->disk)
        atomic_store_explicit(&found.entry->used, true, memory_order_relaxed);
    exchange_note_hit(self, found);
    if (found.entry->facts.media.role == ROLE_MANIFEST)
        parser_refresh_title(self->proxy->parser, found);
    return state_once_found(&self->lookup);
}

static void use_own_fetch(lookup *search, const entry *rejected)
{
    search->pass = search->gated = true;
    search->shared_status = rejected->facts.status;
}

/* Of an expired one there is no need to judge. If it is rejected, the lookup is set to fetch in its place. */
static bool is_rejected(exchange *self, const entry *stored)
{
    lookup *search = &self->lookup;
    const freshness *life = &stored->facts.freshness;
    retry_reason why = freshness_holds(life, life->stale_while_revalidate_s, self->now_ms)
                           ? access_judge(self, stored, true)
                           : RETRY_NONE;
    if (why == RETRY_NONE)
        return false;
    if (why == RETRY_WITH_OWN_FIELDS)
        use_own_fetch(search, stored);
    search->pass |= why == RETRY_AS_PASS;
    search->alone = true;
    text_set(&search->key, entry_key(stored));
    return true;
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
    search->found.started_fill = false;
    if (key_find_stored(self, &found) && is_rejected(self, found.entry))
        cached_release(&found);
    if (found.entry && found.body->cold) {
        /* A plain URL is found with no key being built, and a load that fails needs one for its fetch. */
        text_set(&search->key, entry_key(found.entry));
        if (awaits_body(self, &found, loaded))
            return LOOKUP_AWAIT_DISK;
    }
    if (!found.entry) {
        note_demand(self, key_identify(self), hash_stable(search->key.data, search->key.size), 0);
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

static bool should_pass(exchange *self)
{
    const request *asked = &self->request;
    if (asked->kind == METHOD_HEAD)
        return true;
    if (media_is_growing(key_identify(self)))
        return !asked->ranged || asked->range.suffix || asked->fields.if_range ||
               (asked->range.last == RANGE_OPEN && !media_is_part(key_identify(self)));
    return self->lookup.slice != WHOLE_RESOURCE && !role_is_listed(key_identify(self)->role) &&
           hint_holds(fill_table_hints(self->proxy->fills), HINT_UNSLICEABLE, asked->url_hash);
}

/* An expired success is worth asking about, whatever is known of its neighbours. */
static void consider_passing(exchange *self)
{
    lookup *search = &self->lookup;
    if (search->pass || search->between_slices ||
        (search->stale.entry && search->stale.entry->facts.status < 300))
        return;
    search->gated = access_is_gated(self);
    search->pass = search->gated || (!search->stale.entry && should_pass(self));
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
    consider_passing(self);
    if (search->pass)
        cached_release(&search->stale);
    fetch_result result = order_fetch(self, search->stale, &search->reader);
    search->found.was_stale = search->stale.entry != NULL;
    search->found.started_fill = result == FETCH_STARTED;
    return result == FETCH_REFUSED ? fail(self, HTTP_SERVICE_UNAVAILABLE, OUTCOME_REFUSED)
                                   : LOOKUP_AWAIT_FILL;
}

static bool is_own_variant(exchange *self, const entry *head)
{
    key_build(self, entry_vary(head), head->facts.slice, &self->lookup.key);
    return span_equals(text_span(&self->lookup.key), entry_key(head));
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
    if (joined && head->entry->facts.origin_tag != self->settings->origin_tag)
        return RETRY_ALONE; /* it was ordered before a reload */
    retry_reason why =
        access_judge(self, head->entry, head->reuse != REUSE_NEVER || head->why_not == NOT_STORED_TOO_LARGE);
    if (why != RETRY_NONE)
        return why;
    if (head->reuse == REUSE_NEVER && joined)
        return RETRY_AS_PASS;
    return is_own_variant(self, head->entry) ? RETRY_NONE : RETRY_OTHER_VARIANT;
}

static lookup_state retry(exchange *self, retry_reason why, const entry *head)
{
    lookup *search = &self->lookup;
    bool is_last = search->retries++ >= MAX_RETRIES;
    if (why == RETRY_IN_SLICES)
        key_use_first_slice(self);
    if (why == RETRY_OTHER_VARIANT) {
        text_set(&search->vary, entry_vary(head));
        search->vary_known = true;
    }
    if (why == RETRY_WITH_OWN_FIELDS)
        use_own_fetch(search, head);
    if (why == RETRY_OTHER_VERSION)
        store_drop_url(self->proxy->store, request_url(&self->request));
    search->alone |= why == RETRY_ALONE || why == RETRY_OTHER_VERSION;
    search->slice_by_slice |= why == RETRY_AS_PASS;
    search->pass |= (why == RETRY_AS_PASS || is_last) && !search->between_slices;
    fill_detach(&search->reader);
    fill_detach(&search->ahead);
    cached_release(&search->found.response);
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
    from->why_not = view->head.why_not;
    from->will_store = view->head.reuse == REUSE_STORED && view->head.outcome == OUTCOME_MISS &&
                       from->why_not == NOT_STORED_NONE;
    from->windowed = view->windowed;
    from->prefetched = self->lookup.reader.claimed;
    if (from->prefetched && view->whole) {
        from->outcome = OUTCOME_HIT;
        from->upstream_status = 0;
        from->will_store = false;
    }
    if (self->lookup.pass)
        access_learn(self, &view->head);
    /* A cookie for an anonymous fetch must not replace the session that the viewer has. */
    if (view->head.own_fields.size && from->started_fill &&
        (self->lookup.mode == FORWARD_SHARED || !self->request.fields.cookie))
        text_append(&self->lookup.own_fields, view->head.own_fields.data, view->head.own_fields.size);
    if (view->whole && !self->lookup.reader.fill->successor)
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
    return state_once_found(&self->lookup);
}

static lookup_state fail_ahead(exchange *self, unsigned status, outcome how)
{
    cached_release(&self->lookup.found.response);
    return fail(self, status, how);
}

static lookup_state look_ahead(exchange *self)
{
    lookup *search = &self->lookup;
    const entry *head = search->found.response.entry;
    text_set(&search->vary, entry_vary(head));
    slices_survey survey = slices_look_ahead(self);
    if (survey.has_other_version)
        return retry(self, RETRY_OTHER_VERSION, NULL);
    if (survey.first_missing == WHOLE_RESOURCE)
        return LOOKUP_FOUND;
    if (!may_fetch(self))
        return fail_ahead(self, HTTP_GATEWAY_TIMEOUT, OUTCOME_REFUSED);
    if (order_run_ahead(self, survey.first_missing, head->facts.total) == FETCH_REFUSED)
        return fail_ahead(self, HTTP_SERVICE_UNAVAILABLE, OUTCOME_REFUSED);
    return LOOKUP_AWAIT_AHEAD;
}

static lookup_state judge_ahead(exchange *self, const fill_view *view)
{
    const entry *first = self->lookup.found.response.entry, *later = view->head.entry;
    if (!later && view->failure)
        return fail_ahead(self, view->failure, OUTCOME_MISS);
    if (!later || later->facts.status != HTTP_OK || view->head.reuse == REUSE_NEVER)
        return retry(self, view->head.retry == RETRY_RUN_ENDED ? RETRY_RUN_ENDED : RETRY_AS_PASS, NULL);
    if (later->facts.version != first->facts.version || later->facts.total != first->facts.total)
        return retry(self, RETRY_OTHER_VERSION, NULL);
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
            search->pass = !self->settings->caches || !request_reads(asked) || asked->fields.if_match ||
                           asked->fields.if_unmodified_since;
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
        case LOOKUP_LOOK_AHEAD:
            search->state = look_ahead(self);
            break;
        case LOOKUP_AWAIT_AHEAD: {
            fill_view view;
            if (!fill_poll(&search->ahead, 0, &view))
                return false;
            search->state = judge_ahead(self, &view);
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
    fill_detach(&self->lookup.ahead);
    cached_release(&self->lookup.found.response);
    body_release(self->lookup.loaded);
    text_free(&self->lookup.own_fields);
}

void lookup_move_to_slice(exchange *self, uint64_t slice)
{
    lookup *search = &self->lookup;
    assert(search->state == LOOKUP_FOUND && search->between_slices);
    bool is_next = slice == search->found.response.entry->facts.slice + 1;
    fill *coming = is_next && search->reader.fill ? search->reader.fill->successor : NULL;
    if (search->ahead.fill && search->ahead_slice == slice)
        coming = search->ahead.fill;
    cached_release(&search->found.response);
    key_use_slice(self, slice);
    search->retries = 0;
    search->demand_noted = slice < search->demand_noted_before;
    search->state = coming ? LOOKUP_AWAIT_FILL : LOOKUP_SEARCH_STORE;
    if (coming) {
        fill_follow(&search->reader, coming);
        key_build(self, text_span(&self->lookup.vary), slice, &search->key);
        note_demand(self, key_identify(self), hash_stable(search->key.data, search->key.size), 0);
    } else {
        fill_detach(&search->reader);
    }
    if (slice >= search->ahead_slice)
        fill_detach(&search->ahead);
}
