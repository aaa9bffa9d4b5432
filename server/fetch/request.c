/* The request that a fetch sends upstream. */
#include "server/fetch/state.h"

#include "policies/tiers.h"
#include "server/base/clock.h"
#include "server/http/conditional.h"
#include "server/http/headers.h"
#include "server/peer/mac.h"
#include "server/upstream/origin_request.h"

#include <inttypes.h>

enum { MAX_LOOP_MEMBERS = 32 };

/* Each node gives the next this much less time, so that a dead end is reported before the wait for it ends.
 */
enum { HOP_MARGIN_MS = 100 };

/* Video that trickles in is as good as silent. Other bodies, such as event streams, may be that slow. */
enum { MIN_VIDEO_PROGRESS = 1024 };

/* RFC 8586. A shared fetch repeats only the members of other ripplecache nodes, which nothing else reads. */
static void add_cdn_loop(fetch *self, const char *received)
{
    text members = {0};
    size_t count = 0;
    for (span rest = span_of(received), member; count < MAX_LOOP_MEMBERS && list_next(&rest, ',', &member);) {
        bool is_node = span_starts_with(member, "ripplecache-") && header_name_is_valid(member) &&
                       member.size == strlen("ripplecache-") + strlen(self->home->instance);
        if (is_node || self->mode == FORWARD_PASS) {
            text_printf(&members, "%.*s, ", (int)member.size, member.data);
            count++;
        }
    }
    headers_printf(&self->common_headers, "CDN-Loop", "%sripplecache-%s", text_string(&members),
                   self->home->instance);
    text_free(&members);
}

void fetch_build_common_headers(fetch *self, const fetch_order *order)
{
    text *headers = &self->common_headers;
    text_append(headers, order->viewer_headers.data, order->viewer_headers.size);
    forward_add_identity(self->settings, headers);
    add_cdn_loop(self, order->cdn_loop);

    /* What a viewer claims about its address must not shape a response that others will get. A parent may
     * share any read, even one that this node only relays. */
    const char *claimed = !fetch_may_repeat(self) || order->peer ? order->forwarded_for : NULL;
    forward_add_client(claimed, order->client_address, order->is_secure, headers);
}

static void add_request_headers(const fetch *self, text *headers)
{
    uint64_t slice = self->ordered.slice;
    bool resuming = self->phase == FETCH_STREAMING;
    text_append(headers, self->common_headers.data, self->common_headers.size);
    if (resuming && resume_add_range(self, headers))
        return;
    if (slice != WHOLE_RESOURCE)
        headers_printf(headers, "Range", "bytes=%" PRIu64 "-%" PRIu64, slice * SLICE_SIZE,
                       (slice + self->followers + 1) * SLICE_SIZE - 1);
    /* A playlist that could not be read may have lacked only its parent's variables. */
    bool reads_again = self->stale.entry && self->stale.entry->facts.media.role == ROLE_VOLATILE &&
                       self->ordered.media.segment.title;
    if (self->stale.entry && !resuming && !reads_again)
        conditional_add_validators(headers, entry_headers(self->stale.entry),
                                   !self->stale.entry->facts.freshness.shortened);
}

static policy_note note_for_parent(fetch *self)
{
    if (self->hop.kind != HOP_UP || self->without_demand || self->mode == FORWARD_PASS)
        return (policy_note){0};
    policy_object object = slice_as_object(&self->ordered.media, self->ordered.slice, self->search.object, 0);
    demand_batch_flush(self->home->demand);
    policy_note note = policy_note_for_parent(store_lock(self->home->store), &object, clock_wall_ms());
    store_unlock(self->home->store);
    return note;
}

static void add_peer_header(fetch *self, int64_t budget_ms, text *headers)
{
    peer_header claims = {.sender = mesh_id(self->home->mesh),
                          .sent_ms = clock_wall_ms(),
                          .kind = self->hop.kind == HOP_UP && self->without_demand ? HOP_PREFETCH
                                                                                   : self->hop.kind,
                          .budget_ms = (uint32_t)(budget_ms > HOP_MARGIN_MS ? budget_ms - HOP_MARGIN_MS : 0),
                          .note = note_for_parent(self),
                          .media = self->ordered.media,
                          .visited = self->search.visited};
    self->climbing = claims.note.keep;
    text payload = {0};
    peer_header_encode(&payload, &claims);
    text_clear(&self->mac);
    mac_write(&(mac_context){self->settings->peer_secret, self->method.data, text_span(&self->target)},
              text_span(&payload), &self->mac);
    headers_add(headers, PEER_HEADER, text_string(&self->mac));
    if (self->gated) /* so that only the viewer's own node asks twice */
        headers_add(headers, "Ripple-Pass", "1");
    headers->failed |= payload.failed || self->mac.failed;
    text_free(&payload);
}

static int64_t head_timeout_ms(const fetch *self, int64_t budget_ms)
{
    /* A cooperating peer may be searching too, and health checks show whether it is still there. */
    int64_t max_ms = self->hop.kind == HOP_PEEK ? self->settings->peer_timeout_ms
                     : self->hop.cooperating    ? budget_ms
                                                : self->settings->upstream_timeout_ms + self->hold_ms;
    return max_ms < budget_ms ? max_ms : budget_ms;
}

transfer *fetch_start_transfer(fetch *self, int64_t budget_ms, const transfer_handlers *handlers)
{
    bool at_origin = fetch_is_at_origin(self);
    text url = {0}, headers = {0};
    add_request_headers(self, &headers);
    if (at_origin)
        origin_request_complete(self->settings, self->origin, self->method.data, text_span(&self->target),
                                &url, &headers);
    else
        text_printf(&url, "%s%s", self->hop.url, self->target.data);
    self->climbing = false;
    if (self->hop.cooperating)
        add_peer_header(self, budget_ms, &headers);
    transfer_request outgoing = {
        .method = self->method.data,
        .url = url.data,
        .address = self->hop.address,
        .headers = text_span(&headers),
        .body = text_span(&self->request_body),
        .folder = at_origin && origin_is_folder(self->origin) ? self->settings->folder_server : NULL,
        .ca_file = at_origin ? self->settings->origin_ca_file : self->settings->peer_ca_file,
        .at_most_once = !fetch_may_repeat(self),
        .min_progress = role_is_video(self->ordered.media.role) ? MIN_VIDEO_PROGRESS : 0,
        .connect_timeout_ms = self->settings->connect_timeout_ms,
        .head_timeout_ms = head_timeout_ms(self, budget_ms),
        .silence_timeout_ms = self->settings->upstream_timeout_ms + self->hold_ms};
    transfer *started = url.failed || headers.failed
                            ? NULL
                            : transfer_start(self->home->transfers, &outgoing, handlers, self);
    text_free(&url);
    text_free(&headers);
    return started;
}
