/* Evicted objects drop back a tier: each is offered to its parent, and sent only if the parent wants it. */
#include "server/peer/mesh_state.h"

#include "server/base/clock.h"
#include "server/base/counters.h"

#include <stdlib.h>
#include <utlist.h>

enum { MAX_WAITING_BYTES = 16 * 1024 * 1024, MAX_OFFERS = 512 };

static void free_victim(mesh *self, victim *gone)
{
    self->victim_bytes -= gone->offer.size;
    cached_release(&gone->stored);
    free(gone);
}

static void give_up(mesh *self, victim *unsent)
{
    policy_refund_upload(store_lock(self->uses.store), unsent->offer.size);
    store_unlock(self->uses.store);
    free_victim(self, unsent);
}

static void line_up(mesh *self, victim *added)
{
    mesh_lock(self);
    DL_APPEND(self->victims, added);
    mesh_unlock(self);
}

static void on_rescued(void *context, body *loaded)
{
    victim *waiting = context;
    body_release(waiting->stored.body);
    waiting->stored.body = loaded;
    (loaded ? line_up : give_up)(waiting->mesh, waiting);
}

/* Runs under the store's lock. */
bool uploads_take_victim(void *context, cached stored, const policy_object *object, policy_note note)
{
    mesh *self = context;
    const freshness *life = &stored.entry->facts.freshness;
    if (self->stopping || self->victim_bytes > MAX_WAITING_BYTES || life->shortened ||
        !freshness_holds(life, 0, clock_wall_ms()))
        return false;
    victim *added = malloc(sizeof *added);
    if (!added)
        return false;
    *added = (victim){.mesh = self,
                      .stored = cached_retain(stored),
                      .offer = {object->id, object->size, note, stored.entry->facts.media},
                      .purges_applied = self->purges_applied};
    self->victim_bytes += object->size;
    /* The peers' loop may not block on a file, so the disk reads such a body first. */
    if (!stored.body->on_disk) {
        line_up(self, added);
    } else if (!disk_rescue_victim(self->uses.disk, added->stored, (disk_callback){on_rescued, added})) {
        free_victim(self, added);
        return false;
    }
    return true;
}

static victim *take_first(victim **list)
{
    victim *first = *list;
    if (first)
        DL_DELETE(*list, first);
    return first;
}

void uploads_drop(mesh *self, victim **list)
{
    for (victim *each; (each = take_first(list));)
        give_up(self, each);
}

/* A purge since its eviction could not find it in the store, so it must not travel. */
static bool may_be_purged(const mesh *self, const victim *each)
{
    return each->purges_applied != self->purges_applied;
}

void uploads_assign(mesh *self)
{
    mesh_lock(self);
    victim *evicted = self->victims;
    self->victims = NULL;
    mesh_unlock(self);
    if (!evicted)
        return;
    parent_ring ring;
    parent_ring_read(self, &ring);
    for (victim *each; (each = take_first(&evicted));) {
        peer *parent = parent_ring_owner(&ring, each->offer.id);
        mesh_lock(self);
        bool has_home = parent && peer_may_have(parent, entry_url(each->stored.entry));
        mesh_unlock(self);
        if (has_home && parent->link.known_to_policy)
            DL_APPEND(parent->link.to_offer, each);
        else
            give_up(self, each);
    }
}

void uploads_encode_offers(peer *self, text *offers)
{
    victim *each;
    for (int count = 0; count < MAX_OFFERS && (each = take_first(&self->link.to_offer)); count++) {
        offer_encode(offers, &each->offer);
        DL_APPEND(self->link.offered, each);
        counter_add(MOVES_OFFERED, 1);
    }
}

static void send_next(peer *self);

static void on_uploaded(peer_call *call)
{
    if (call->status == HTTP_OK) {
        counter_add(MOVES_UPLOADED, 1);
        send_next(call->callee);
    } else {
        uploads_drop(call->callee->link.mesh, &call->callee->link.to_upload);
    }
}

static void send_next(peer *self)
{
    mesh *owner = self->link.mesh;
    peer_call *call = &self->link.messages[MESSAGE_UPLOAD];
    for (victim *next; !call->transfer && (next = take_first(&self->link.to_upload));) {
        if (may_be_purged(owner, next)) {
            give_up(owner, next);
            continue;
        }
        wire_put(&call->request, next->ticket, 8);
        entry_encode(&call->request, next->stored.entry, clock_wall_ms());
        wire_put(&call->request, next->stored.body->size, 4);
        call->request.failed |= !body_flatten(next->stored.body, &call->request);
        counter_add(MOVES_UPLOADED_BYTES, next->stored.body->size);
        free_victim(owner, next);
        call_message(self, MESSAGE_UPLOAD, on_uploaded);
    }
}

void uploads_take_verdicts(peer *self, span wanted, uint64_t ticket)
{
    victim *each;
    for (size_t i = 0; (each = take_first(&self->link.offered)); i++) {
        each->ticket = ticket;
        if (i < wanted.size && wanted.data[i])
            DL_APPEND(self->link.to_upload, each);
        else
            give_up(self->link.mesh, each);
    }
    send_next(self);
}
