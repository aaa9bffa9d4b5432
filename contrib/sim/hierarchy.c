#include "contrib/sim/hierarchy.h"

#include "contrib/sim/catalogue.h"
#include "policies/mix.h"
#include "policies/tiers.h"

#include <stdlib.h>

/* A handle points at the object's entry in the workload's sizes. */
typedef struct {
    policy_object object;
    void *handle;
    policy_note note;
} offer;

typedef struct node {
    policy *policy;
    struct node *parent;
    unsigned number, children; /* `number` is among its parent's children */
    movement *moved;
    offer *offers; /* demoted during the call in progress */
    size_t offer_count, offer_room;
} node;

typedef struct {
    const workload *load;
    node nodes[MOST_NODES];
    int64_t now_ms;
    uint8_t report[POLICY_REPORT_BYTES], reply[POLICY_REPORT_BYTES];
} hierarchy;

static void on_evict(void *context, const policy_object *object, void *handle)
{
    (void)object;
    (void)handle;
    ((node *)context)->moved->evictions++;
}

/* Without memory the offer is lost, as any message between tiers may be. */
static void on_demote(void *context, const policy_object *object, void *handle, policy_note note)
{
    node *self = context;
    if (self->offer_count == self->offer_room) {
        size_t room = self->offer_room * 2 + 8;
        offer *grown = reallocarray(self->offers, room, sizeof *grown);
        if (!grown)
            return;
        self->offers = grown;
        self->offer_room = room;
    }
    self->offers[self->offer_count++] = (offer){*object, handle, note};
}

static void admit(hierarchy *self, node *at, const policy_object *object, void *handle);

static void send_offers(hierarchy *self, node *child)
{
    for (size_t i = 0; i < child->offer_count; i++) {
        const offer *victim = &child->offers[i];
        if (policy_wants(child->parent->policy, child->number, &victim->object, victim->note, self->now_ms)) {
            child->moved->uploaded_bytes += *(const uint32_t *)victim->handle;
            admit(self, child->parent, &victim->object, victim->handle);
        } else {
            policy_refund_upload(child->policy, victim->object.size);
        }
    }
    child->offer_count = 0;
}

static void admit(hierarchy *self, node *at, const policy_object *object, void *handle)
{
    at->moved->insertions += policy_admit(at->policy, object, handle, self->now_ms);
    if (at->parent)
        send_offers(self, at);
}

/* Children first, so that what they say can reach the top in one round. */
static void exchange_reports(hierarchy *self)
{
    static const policy_parent only_parent = {0};
    for (int i = self->load->world.node_count - 1; i >= 0; i--) {
        node *child = &self->nodes[i];
        if (!child->parent)
            continue;
        size_t size = policy_write_report(child->policy, &only_parent, self->report, self->now_ms);
        size_t reply_size = 0;
        if (size > 0 && policy_read_report(child->parent->policy, child->number, self->report, size,
                                           self->reply, &reply_size, self->now_ms))
            policy_read_reply(child->policy, only_parent.number, self->reply, reply_size, self->now_ms);
        child->moved->report_bytes += size + reply_size;
    }
}

/* `child` is NULL for a viewer's request. Returns the node that had the object. */
static int fetch(hierarchy *self, node *at, const node *child, policy_note note, const policy_object *object,
                 void *handle)
{
    bool hit = policy_handle(at->policy, object->id) != NULL;
    policy_object asked = *object;
    asked.size = hit ? object->size : 0;
    if (child)
        policy_request_from(at->policy, child->number, &asked, note, self->now_ms);
    else
        policy_request(at->policy, &asked, self->now_ms);
    if (hit)
        return (int)(at - self->nodes);
    int source = ORIGIN;
    if (at->parent)
        source = fetch(self, at->parent, at, policy_note_for_parent(at->policy, &asked, self->now_ms), object,
                       handle);
    admit(self, at, object, handle);
    return source;
}

int hierarchy_serve(void *state, size_t request)
{
    hierarchy *self = state;
    const workload *load = self->load;
    const world_request *asked = &load->requests[request];
    self->now_ms = (int64_t)(asked->seconds * 1000);
    if (request % load->plan->report_every_requests == 0)
        exchange_reports(self);
    policy_object object = catalogue_describe(load->plan, asked->object);
    return fetch(self, &self->nodes[asked->node], NULL, (policy_note){0}, &object,
                 &load->sizes[asked->object]);
}

void *hierarchy_create(const char *name, const workload *load, movement *moved)
{
    hierarchy *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    self->load = load;
    for (int i = 0; i < load->world.node_count; i++) {
        const world_node *planned = &load->world.nodes[i];
        node *added = &self->nodes[i];
        policy_setup setup = {
            .capacity = planned->capacity,
            .seed = mix_pair(load->world.seed, (uint64_t)i),
            .evict = on_evict,
            .context = added,
        };
        if (planned->parent != ORIGIN) {
            added->parent = &self->nodes[planned->parent];
            added->number = added->parent->children++;
            setup.demote = on_demote;
            setup.upload_budget = load->plan->upload_budget;
        }
        added->moved = moved;
        added->policy = policy_create(name, &setup);
        if (!added->policy) {
            hierarchy_destroy(self);
            return NULL;
        }
    }
    return self;
}

void hierarchy_destroy(void *state)
{
    hierarchy *self = state;
    for (int i = 0; i < self->load->world.node_count; i++) {
        policy_free(self->nodes[i].policy);
        free(self->nodes[i].offers);
    }
    free(self);
}
