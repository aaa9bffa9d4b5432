#include "server/proxy/respond.h"

#include "server/base/counters.h"
#include "server/http/conditional.h"
#include "server/http/cors.h"
#include "server/http/headers.h"
#include "server/peer/mac.h"
#include "server/proxy/access.h"
#include "server/proxy/compress.h"
#include "server/proxy/key.h"

#include <assert.h>
#include <fcntl.h>

static void hand_over(exchange *self, http_response *response)
{
    assert(response->status && !self->sent.status);
    if (response->headers.failed || response->bytes.failed) {
        self->connection->operations->abort(self);
        return;
    }
    self->sent.status = response->status;
    if (self->sent.counted)
        site_count(self->settings,
                   response->status < 300   ? RESPONSES_2XX
                   : response->status < 400 ? RESPONSES_3XX
                   : response->status < 500 ? RESPONSES_4XX
                                            : RESPONSES_5XX,
                   1);
    if (self->request.kind != METHOD_HEAD && response->content != CONTENT_NONE &&
        response->content != CONTENT_STREAM)
        self->sent.bytes = response->length;
    self->connection->operations->respond(self, response);
}

void respond_as_built(exchange *self)
{
    hand_over(self, &self->response);
}

static void add_configured_headers(exchange *self)
{
    if (self->settings->added_headers.size && !exchange_is_for_node(self))
        headers_override(&self->response.headers, text_span(&self->settings->added_headers));
}

/* For a response that is this node's own, and no admin route's. */
static void respond_in_place_of_origin(exchange *self)
{
    add_configured_headers(self);
    respond_as_built(self);
}

/* The last position that RFC 8673 recommends for a body whose end is not known. */
static const uint64_t LIVE_RANGE_LAST = (UINT64_C(1) << 53) - 1;

/* RFC 8673: a player asks for a body that is still growing with a last position far past any real one. */
static bool asks_for_live_range(const request *asked)
{
    return !asked->range.suffix && asked->range.last != RANGE_OPEN && asked->range.last >= UINT64_C(1) << 40;
}

static bool asks_for_rest(const request *asked)
{
    return !asked->range.suffix && asked->range.last == RANGE_OPEN;
}

uint64_t respond_bytes_needed(exchange *self)
{
    const request *asked = &self->request;
    if (!asked->ranged)
        return 0;
    if (asks_for_live_range(asked) || (asks_for_rest(asked) && role_is_video(key_identify(self)->role)))
        return asked->range.first + 1;
    return asked->range.last == RANGE_OPEN ? UINT64_MAX : asked->range.last + 1;
}

static void plan_range(const exchange *self, response_plan *plan)
{
    byte_range range = self->request.range;
    if (plan->total == LENGTH_UNKNOWN && self->lookup.found.windowed)
        return; /* its end cannot be waited for, and a server may always ignore a range */
    bool open_ended = plan->total == LENGTH_UNKNOWN &&
                      (asks_for_live_range(&self->request) || asks_for_rest(&self->request));
    if (open_ended && range.last == RANGE_OPEN) {
        if (range.first == 0)
            return;
        range.last = LIVE_RANGE_LAST;
    }
    if (plan->total != LENGTH_UNKNOWN && !range_resolve(&range, plan->total)) {
        plan->status = HTTP_RANGE_NOT_SATISFIABLE;
        return;
    }
    plan->status = HTTP_PARTIAL_CONTENT;
    plan->first = range.first;
    plan->last = range.last;
    plan->count = open_ended ? LENGTH_UNKNOWN : range.last - range.first + 1;
}

static response_plan plan_response(const exchange *self)
{
    const entry *head = self->lookup.found.response.entry;
    uint64_t total = entry_is_slice(head) ? head->facts.total : self->lookup.found.length;
    response_plan plan = {.status = head->facts.status, .count = total, .total = total};
    if (self->lookup.pass || plan.status != HTTP_OK)
        return plan;
    /* What is live may change twice within the second that a date counts. */
    bool may_compare = self->request.fields.if_none_match || !head->facts.freshness.shortened;
    if (may_compare && conditional_is_unchanged(&self->request, entry_headers(head)))
        plan.status = HTTP_NOT_MODIFIED;
    else if (self->request.ranged && conditional_allows_range(&self->request, entry_headers(head)))
        plan_range(self, &plan);
    return plan;
}

/* A body at hand that holds the whole response is sent as it lies. Anything else is streamed. */
static http_response choose_content(const exchange *self, const response_plan *plan)
{
    http_response chosen = {.status = plan->status, .content = CONTENT_STREAM, .length = plan->count};
    const body *bytes = self->lookup.found.response.body;
    uint64_t start = entry_offset(self->lookup.found.response.entry);
    bool is_at_hand = bytes && plan->first >= start && plan->first - start + plan->count <= bytes->size;
    if (self->request.kind == METHOD_HEAD || plan->status == HTTP_NOT_MODIFIED)
        chosen.content = CONTENT_NONE;
    else if (is_at_hand && bytes->file < 0)
        chosen.content = CONTENT_MEMORY;
    else if (is_at_hand && self->connection->can_sendfile &&
             (chosen.file = fcntl(bytes->file, F_DUPFD_CLOEXEC, 0)) >= 0)
        chosen.content = CONTENT_FILE;
    chosen.memory = bytes;
    chosen.offset = plan->first - start;
    return chosen;
}

void respond_count_bytes(const exchange *self, uint64_t served)
{
    const lookup_result *from = &self->lookup.found;
    site_count(self->settings, BYTES_SERVED, served);
    if (from->outcome == OUTCOME_HIT || from->outcome == OUTCOME_STALE ||
        from->upstream_status == HTTP_NOT_MODIFIED)
        site_count(self->settings, BYTES_FROM_CACHE, served);
}

static void hand_over_whole(exchange *self, http_response *response)
{
    respond_count_bytes(self, response->length);
    if (response->content == CONTENT_FILE)
        site_count(self->settings, BYTES_SENDFILE, response->length);
    hand_over(self, response);
}

static void refuse_range(exchange *self, const response_plan *plan)
{
    self->response = response_error(plan->status, "the range lies past the end");
    content_range_add(&self->response.headers, NULL, plan->total);
    response_add_own_headers(self, NULL, &self->response.headers);
    respond_in_place_of_origin(self);
}

static void use_gzip_if_wanted(exchange *self)
{
    http_response *response = &self->response;
    const lookup_result *found = &self->lookup.found;
    gzip_choice choice = compress_choose(self, found->response.entry, found->length);
    const body *packed = choice == GZIP_WANTED && found->response.body ? found->response.body->gzip : NULL;
    if (choice != GZIP_NEVER && !headers_list_has(text_span(&response->headers), "Vary", "Accept-Encoding"))
        headers_add(&response->headers, "Vary", "Accept-Encoding");
    if (!packed)
        return;
    headers_restate(&response->headers, response->status == HTTP_OK ? "gzip" : NULL);
    text headers = response->headers;
    response->headers = (text){0};
    http_response compressed = {.status = response->status,
                                .headers = headers,
                                .content = response->status == HTTP_OK ? CONTENT_MEMORY : CONTENT_NONE,
                                .length = packed->size,
                                .memory = packed};
    response_free(response);
    *response = compressed;
}

void respond_found(exchange *self)
{
    const lookup_result *found = &self->lookup.found;
    const entry *head = found->response.entry;
    response_plan plan = plan_response(self);
    self->playback.outcome = found->outcome;
    if (!self->lookup.pass)
        playback_prepare(&self->playback, head);
    exchange_count(self, found->outcome);
    if (found->prefetched && found->outcome == OUTCOME_HIT)
        site_count(self->settings, REQUESTS_PREFETCHED, 1);
    if (plan.status == HTTP_RANGE_NOT_SATISFIABLE && head->facts.status == HTTP_OK) {
        refuse_range(self, &plan);
        return;
    }
    /* A live segment without a length arrives at its own pace, so the next does not compete with it. */
    if (!self->lookup.pass && !found->windowed && !media_is_growing(&head->facts.media))
        prefetch_consider(&self->playback, !found->response.body && found->length != LENGTH_UNKNOWN);

    self->response = choose_content(self, &plan);
    response_add_headers(self, &plan, &self->response.headers);
    use_gzip_if_wanted(self);
    add_configured_headers(self);
    if (self->response.content == CONTENT_MEMORY || self->response.content == CONTENT_FILE) {
        self->cached = response_cache_keep(self);
        hand_over_whole(self, self->cached ? &self->cached->response : &self->response);
        return;
    }
    self->stream.first = plan.first;
    self->stream.version = head->facts.version;
    self->stream.total = plan.total;
    self->lookup.between_slices = self->response.content == CONTENT_STREAM && entry_is_slice(head);
    if (self->response.content == CONTENT_STREAM && !found->response.body && plan.count != LENGTH_UNKNOWN)
        playback_plan_head_start(&self->playback, &self->lookup.reader, plan.first - entry_offset(head),
                                 plan.count);
    respond_when_due(self);
}

void respond_when_due(exchange *self)
{
    if (playback_may_respond(&self->playback, &self->lookup.reader))
        respond_as_built(self);
    else
        exchange_wait(self);
}

void respond_again(exchange *self)
{
    cached_response *again = self->cached;
    exchange_note_demand(self, &again->object);
    exchange_note_hit(self, again->stored);
    self->playback.info = again->info;
    self->lookup.found.outcome = OUTCOME_HIT;
    exchange_count(self, OUTCOME_HIT);
    hand_over_whole(self, &again->response);
}

void respond_preflight(exchange *self)
{
    self->response.status = HTTP_NO_CONTENT;
    cors_add_preflight_headers(self->settings, &self->request, access_allows_credentials(self, NULL),
                               &self->response.headers);
    site_count(self->settings, REQUESTS_PREFLIGHTS, 1);
    respond_in_place_of_origin(self);
}

/* Tells a peer that it may try elsewhere, and where it need not. `searched` may be NULL. */
static void add_dead_end(exchange *self, const node_set *searched)
{
    if (!self->peer)
        return;
    text payload = {0}, mac = {0};
    node_set_encode(&payload, searched ? searched : &self->peer->visited);
    mac_write(
        &(mac_context){self->settings->peer_secret, "dead end", span_of(self->request.fields.peer_header)},
        text_span(&payload), &mac);
    headers_add(&self->response.headers, PEER_HEADER, text_string(&mac));
    text_free(&payload);
    text_free(&mac);
}

static const char *failure_cause(const lookup_result *failed)
{
    if (failed->failure == HTTP_SERVICE_UNAVAILABLE)
        return "this node is too busy to fetch it";
    if (failed->outcome == OUTCOME_REFUSED)
        return "it is not cached, and the request says only-if-cached";
    return failed->failure == HTTP_GATEWAY_TIMEOUT ? "the origin did not answer in time"
                                                   : "the origin could not be reached, or answered badly";
}

void respond_failure(exchange *self)
{
    const lookup_result *failed = &self->lookup.found;
    exchange_count(self, failed->outcome);
    if (failed->outcome != OUTCOME_REFUSED && failed->failure != HTTP_SERVICE_UNAVAILABLE)
        site_count(self->settings, REQUESTS_ERRORS, 1);
    self->response = response_error(failed->failure, failure_cause(failed));
    response_add_own_headers(self, NULL, &self->response.headers);
    if (failed->searched || failed->outcome == OUTCOME_REFUSED)
        add_dead_end(self, failed->searched);
    respond_in_place_of_origin(self);
}

void respond_refusal(exchange *self, unsigned status, const char *cause)
{
    exchange_count(self, OUTCOME_REFUSED);
    self->response = response_error(status, cause);
    /* So that a player can tell an expired signature from a network failure. */
    media_info by_name = media_of_path(request_url(&self->request));
    if (media_is_for_player(&by_name))
        cors_add_headers(self->settings, self->request.fields.origin, access_allows_credentials(self, NULL),
                         &self->response.headers);
    if (status == HTTP_METHOD_NOT_ALLOWED)
        methods_add_allowed(self->settings, &self->response.headers);
    if (status >= 500)
        add_dead_end(self, NULL);
    respond_in_place_of_origin(self);
}
