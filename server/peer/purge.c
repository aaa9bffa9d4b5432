#include "server/peer/mesh_state.h"

#include "server/base/clock.h"
#include "server/base/counters.h"
#include "server/base/log.h"

#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <utlist.h>

enum {
    SPREAD_US = 3 * 1000 * 1000,
    /* Each node gives the next this much less, so that answers come back in time. */
    HOP_MARGIN_US = 200 * 1000,
    RETRY_US = 200 * 1000,
    /* A late purge spares what was fetched well after it. Age loses up to a second at each tier. */
    BIRTH_MARGIN_MS = 10 * 1000,
};

static void add_flags(mesh *self, purge_report report)
{
    mesh_lock(self);
    purge_record *logged = purge_log_find(&self->purges, report.id);
    if (logged)
        logged->flags |= report.flags;
    mesh_unlock(self);
}

static uint8_t flags_of(mesh *self, uint64_t id)
{
    mesh_lock(self);
    const purge_record *logged = purge_log_find(&self->purges, id);
    uint8_t flags = logged ? logged->flags : PURGE_TITLE_UNKNOWN;
    mesh_unlock(self);
    return flags;
}

/* The log comes first, so that from then on no miss goes to a peer that may still have the object. Then no
 * fill that was under way can be stored, and only then is the store searched. */
static uint64_t apply(mesh *self, purge_order order, uint64_t told_by)
{
    bool is_title = order.selector.kind == SELECT_TITLE;
    bool known = is_title && purge_resolve_title(self, &order.selector);
    order.selector.spares_from_ms = order.ordered_ms + BIRTH_MARGIN_MS;
    mesh_lock(self);
    purge_log_add(&self->purges, &order, told_by);
    mesh_unlock(self);
    if (is_title)
        add_flags(self, (purge_report){order.id, known ? PURGE_TITLE_KNOWN : PURGE_TITLE_UNKNOWN});
    self->uses.hooks.purging(self->uses.hooks.context, &order.selector);
    uint64_t purged = store_purge(self->uses.store, &order.selector);
    self->purges_applied++;
    counter_add(STORE_PURGED, purged);
    return purged;
}

/* Makes the orders after `number` outlast a power cut, with one sync for them all. Returns 0 or an errno. */
static int record_since(mesh *self, uint64_t number)
{
    int error = self->uses.disk ? disk_record_purges(self->uses.disk) : 0;
    if (!error)
        return 0;
    log_warn("cannot record a purge on disk, so a restart may undo it: %s", strerror(error));
    mesh_lock(self);
    while (number < self->purges.latest)
        self->purges.records[++number % PURGE_LOG_LENGTH].flags |= PURGE_UNRECORDED;
    mesh_unlock(self);
    return error;
}

bool purge_apply_orders(mesh *self, span orders, uint64_t told_by, bool *news)
{
    le_reader in = wire_reader(orders);
    uint64_t before = self->purges.latest; /* only this thread adds to the log */
    for (purge_order order; purge_order_next(&in, &order, clock_wall_ms());) {
        const purge_record *logged = purge_log_find(&self->purges, order.id);
        /* A sync can bring an order just before the message whose answer must wait for it to spread. */
        *news |= !logged || logged->told_by == told_by;
        if (!logged)
            apply(self, order, told_by);
    }
    if (self->purges.latest > before)
        record_since(self, before);
    return !in.failed;
}

void purge_report_orders(mesh *self, span orders, uint8_t flags, text *reports)
{
    le_reader in = wire_reader(orders);
    for (purge_order order; purge_order_next(&in, &order, clock_wall_ms());)
        purge_report_encode(reports, &(purge_report){order.id, flags | flags_of(self, order.id)});
}

static void begin_waiting(task *work)
{
    purge_wait *wait = CONTAINER_OF(work, purge_wait, work);
    DL_APPEND(wait->mesh->purge_waits, wait);
    wait->mesh->purges_to_push = wait->number;
    links_turn(wait->mesh);
}

void purge_await_spread(mesh *self, purge_wait *wait)
{
    wait->mesh = self;
    wait->number = self->purges.latest;
    wait->work.run = begin_waiting;
    loop_thread_post(&self->links, &wait->work);
}

static void apply_own(task *work)
{
    purge_wait *wait = CONTAINER_OF(work, purge_wait, work);
    purge_order order = {.ordered_ms = clock_wall_ms(), .selector = wait->selector};
    randombytes_buf(&order.id, sizeof order.id);
    uint64_t before = wait->mesh->purges.latest;
    wait->order_id = order.id;
    wait->purged = apply(wait->mesh, order, 0);
    wait->disk_error = record_since(wait->mesh, before);
    wait->deadline_us = clock_steady_us() + SPREAD_US;
    purge_await_spread(wait->mesh, wait);
}

void purge_start(mesh *self, purge_wait *wait)
{
    wait->mesh = self;
    wait->work.run = apply_own;
    loop_thread_post(self->inbox, &wait->work);
}

/* Counts the peers, and returns whether one that answers has yet to confirm. */
static bool is_spreading(mesh *self, purge_wait *wait)
{
    bool spreading = false;
    wait->reached = wait->pending = wait->flags = 0;
    mesh_lock(self);
    for (size_t i = 0; i < self->peer_count; i++) {
        const peer *each = &self->peers[i];
        if (!peer_is_active(each))
            continue;
        bool confirmed = each->purges_delivered >= wait->number;
        ++*(confirmed ? &wait->reached : &wait->pending);
        if (confirmed && each->link.purges_reported < wait->number) {
            wait->flags |= PURGE_TITLE_UNKNOWN;
            /* A sync can confirm it before the report comes. Nodes that pass a purge on do not wait for that,
             * since two of them could be waiting for each other. */
            spreading |= wait->order_id && each->link.messages[MESSAGE_PURGE].transfer &&
                         each->route.health == HEALTH_UP;
        }
        spreading |=
            !confirmed && each->route.health == HEALTH_UP && (each->route.cooperating || !each->checked);
    }
    mesh_unlock(self);
    return spreading;
}

void purge_settle_waits(mesh *self, int64_t now_us)
{
    purge_wait *each, *next;
    DL_FOREACH_SAFE (self->purge_waits, each, next) {
        if (is_spreading(self, each) && now_us < each->deadline_us && !self->stopping)
            continue;
        DL_DELETE(self->purge_waits, each);
        if (each->order_id)
            each->flags |= flags_of(self, each->order_id);
        each->done(each);
    }
}

static void take_reports(peer *self, span answer)
{
    le_reader whole = wire_reader(answer), in = wire_reader(wire_take_span(&whole));
    for (purge_report report; purge_report_next(&in, &report);)
        add_flags(self->link.mesh, report);
    if (!whole.failed && !in.failed)
        self->link.purges_reported = self->link.purges_in_flight;
}

static void on_pushed(peer_call *call)
{
    peer *self = call->callee;
    mesh *owner = self->link.mesh;
    int64_t now_us = clock_steady_us();
    mesh_lock(owner);
    if (call->status == HTTP_OK && self->route.id == call->receiver &&
        self->link.purges_in_flight > self->purges_delivered)
        self->purges_delivered = self->link.purges_in_flight;
    mesh_unlock(owner);
    if (call->status == HTTP_OK)
        take_reports(self, text_span(&call->response));
    self->link.next_purge_us = call->status == HTTP_OK ? 0 : now_us + RETRY_US;
    purge_push_if_due(self, now_us);
    purge_settle_waits(owner, now_us);
}

static uint64_t budget_ms(const mesh *self, int64_t now_us)
{
    int64_t until_us = now_us;
    for (const purge_wait *each = self->purge_waits; each; each = each->next) {
        if (each->deadline_us - HOP_MARGIN_US > until_us)
            until_us = each->deadline_us - HOP_MARGIN_US;
    }
    return (uint64_t)(until_us - now_us) / 1000;
}

void purge_push_if_due(peer *self, int64_t now_us)
{
    mesh *owner = self->link.mesh;
    peer_call *call = &self->link.messages[MESSAGE_PURGE];
    if (call->transfer || now_us < self->link.next_purge_us || !self->link.speaks_protocol)
        return;
    text orders = {0};
    mesh_lock(owner);
    if (peer_is_active(self) && self->route.cooperating && self->route.health == HEALTH_UP &&
        self->purges_delivered < owner->purges_to_push)
        self->link.purges_in_flight =
            purge_log_encode(&owner->purges, self->purges_delivered, clock_wall_ms(), &orders);
    mesh_unlock(owner);
    if (orders.size) {
        wire_put(&call->request, budget_ms(owner, now_us), 4);
        wire_put_span(&call->request, text_span(&orders));
        call->request.failed |= orders.failed;
        call_message(self, MESSAGE_PURGE, on_pushed);
    }
    text_free(&orders);
}

typedef struct {
    purge_wait wait;
    uint64_t parent_id, until;
    text orders;
} pulled_purges;

static void free_pulled(purge_wait *wait)
{
    pulled_purges *self = CONTAINER_OF(wait, pulled_purges, wait);
    text_free(&self->orders);
    free(self);
}

static void apply_pulled(task *work)
{
    pulled_purges *self = CONTAINER_OF(work, pulled_purges, wait.work);
    mesh *owner = self->wait.mesh;
    bool news = false;
    bool applied =
        !self->orders.failed && purge_apply_orders(owner, text_span(&self->orders), self->parent_id, &news);
    mesh_lock(owner);
    for (size_t i = 0; applied && i < owner->peer_count; i++) {
        if (owner->peers[i].route.id == self->parent_id)
            owner->peers[i].purges_pulled = self->until;
    }
    mesh_unlock(owner);
    if (news)
        purge_await_spread(owner, &self->wait);
    else
        free_pulled(&self->wait);
}

/* A parent cannot always reach its child, so the child also asks. */
void purge_take_pulled(peer *self, span orders, uint64_t until)
{
    pulled_purges *job = orders.size ? malloc(sizeof *job) : NULL;
    if (!job)
        return;
    *job = (pulled_purges){.wait = {.work.run = apply_pulled, .mesh = self->link.mesh, .done = free_pulled},
                           .parent_id = self->link.responder_id,
                           .until = until};
    text_append(&job->orders, orders.data, orders.size);
    loop_thread_post(self->link.mesh->inbox, &job->wait.work);
}
