/* The periodic message to a peer. To a parent it carries the policy's report and the offers; from a sibling
 * it fetches the digest; and it shows any peer that we share its secret. */
#include "server/peer/mesh_state.h"

#include "server/base/clock.h"
#include "server/base/log.h"

enum { REPORT_PERIOD_US = 90 * 1000, QUIET_PERIOD_US = 400 * 1000, REFUSED_PERIOD_US = 5 * 1000 * 1000 };

void parent_ring_read(mesh *self, parent_ring *ring)
{
    ring->count = 0;
    mesh_lock(self);
    for (size_t i = 0; i < self->peer_count; i++) {
        peer *each = &self->peers[i];
        if (peer_is_active(each) && each->route.relation == RELATION_PARENT && !each->route.in_cycle &&
            each->route.health == HEALTH_UP) {
            ring->members[ring->count] = each;
            ring->rings[ring->count++] = each->route.ring;
        }
    }
    mesh_unlock(self);
}

peer *parent_ring_owner(const parent_ring *ring, uint64_t id)
{
    size_t best = 0;
    for (size_t i = 1; i < ring->count; i++) {
        if (route_score(ring->rings[i], id) > route_score(ring->rings[best], id))
            best = i;
    }
    return ring->count ? ring->members[best] : NULL;
}

void sync_forget_parent(peer *self)
{
    struct peer_link *link = &self->link;
    uploads_drop(link->mesh, &link->to_offer);
    uploads_drop(link->mesh, &link->offered);
    uploads_drop(link->mesh, &link->to_upload);
    if (!link->known_to_policy)
        return;
    link->known_to_policy = false;
    policy_forget_parent(store_lock(link->mesh->uses.store), self->parent_number);
    store_unlock(link->mesh->uses.store);
}

typedef struct {
    parent_ring ring;
    const peer *parent;
} key_share;

static bool is_in_share(void *context, uint64_t id)
{
    const key_share *share = context;
    return parent_ring_owner(&share->ring, id) == share->parent;
}

static size_t write_report(peer *self, uint8_t *report)
{
    store *cache = self->link.mesh->uses.store;
    key_share share = {.parent = self};
    parent_ring_read(self->link.mesh, &share.ring);
    policy_parent parent = {self->parent_number, share.ring.count > 1 ? is_in_share : NULL, &share};
    size_t size = policy_write_report(store_lock(cache), &parent, report, clock_wall_ms());
    store_unlock(cache);
    return size;
}

static void take_policy_reply(peer *self, span reply)
{
    store *cache = self->link.mesh->uses.store;
    route_peer view = link_view(self);
    if (reply.size == 0 || view.relation != RELATION_PARENT || view.in_cycle || view.health != HEALTH_UP)
        return;
    bool understood = policy_read_reply(store_lock(cache), self->parent_number, (const uint8_t *)reply.data,
                                        reply.size, clock_wall_ms());
    store_unlock(cache);
    self->link.known_to_policy = true;
    if (!understood)
        log_warn("parent %s sent a reply that the policy cannot read", self->url);
}

static void take_digest(peer *self, const sync_reply *reply)
{
    if (reply->digest.size == 0)
        return;
    text copy = {0};
    text_append(&copy, reply->digest.data, reply->digest.size);
    self->link.digest_version = reply->digest_version;
    mesh_lock(self->link.mesh);
    text old = self->digest;
    self->digest = copy;
    mesh_unlock(self->link.mesh);
    text_free(&old);
}

static void on_synced(peer_call *call)
{
    peer *self = call->callee;
    sync_reply reply;
    if (call->status == HTTP_OK && sync_reply_decode(text_span(&call->response), &reply)) {
        health_set_cooperating(self, true, NULL);
        take_policy_reply(self, reply.reply);
        take_digest(self, &reply);
        purge_take_pulled(self, reply.purges, reply.purges_until);
        uploads_take_verdicts(self, reply.wanted, reply.ticket);
        return;
    }
    uploads_drop(self->link.mesh, &self->link.offered);
    if (call->status == HTTP_UNAUTHORIZED || call->status == HTTP_FORBIDDEN) {
        health_set_cooperating(self, false,
                               call->status == HTTP_UNAUTHORIZED
                                   ? "it has another peer secret, or none"
                                   : "its clock and ours differ by more than a minute");
        self->link.next_sync_us = clock_steady_us() + REFUSED_PERIOD_US;
    } else {
        self->link.next_hello_us = 0; /* it may have restarted, or died */
    }
}

static void send_sync(peer *self, relation kind, span report)
{
    mesh *owner = self->link.mesh;
    text offers = {0};
    uploads_encode_offers(self, &offers);
    sync_request request = {.relation = kind,
                            .name = span_of(mesh_settings(owner)->name),
                            .url = span_of(owner->own_url),
                            .report = report,
                            .offers = text_span(&offers)};
    mesh_lock(owner);
    request.purges_seen = self->purges_pulled;
    request.digest_known =
        kind == RELATION_SIBLING && !self->learned ? self->link.digest_version : DIGEST_UNWANTED;
    /* Calling back as a sibling would make the caller list us in turn, and neither would ever let go. */
    if (self->learned)
        request.relation = RELATION_CHILD;
    mesh_unlock(owner);
    sync_request_encode(&self->link.messages[MESSAGE_SYNC].request, &request);
    text_free(&offers);
    call_message(self, MESSAGE_SYNC, on_synced);
}

void sync_if_due(peer *self, int64_t now_us)
{
    struct peer_link *link = &self->link;
    if (!link->speaks_protocol || !mesh_settings(link->mesh)->peer_secret ||
        link->messages[MESSAGE_SYNC].transfer)
        return;
    route_peer view = link_view(self);
    bool due = now_us >= link->next_sync_us;
    if (!view.usable || view.health != HEALTH_UP || (!due && !view.cooperating))
        return;

    uint8_t report[POLICY_REPORT_BYTES];
    size_t report_size = 0;
    if (view.relation == RELATION_PARENT && !view.in_cycle && (due || now_us >= link->next_report_us)) {
        link->next_report_us = now_us + REPORT_PERIOD_US;
        report_size = write_report(self, report);
    }
    if (!due && !report_size && !link->to_offer)
        return;
    link->next_sync_us = now_us + QUIET_PERIOD_US;
    send_sync(self, view.relation, (span){(const char *)report, report_size});
}
