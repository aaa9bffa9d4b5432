#include "contrib/sim/hierarchy.h"

#include "policies/mix.h"
#include "policies/tiers.h"

#include <stdlib.h>

enum { OBJECT_IDS = 1, TITLE_IDS };

/* A handle points at the object's entry in the world's sizes. */
typedef struct {
    policy_object object;
    void *handle;
    policy_note note;
} offer;

typedef struct node {
    policy *policy;
    struct node *parent;
    int in_world, depth;
    unsigned number, children; /* `number` is among its parent's children */
    bool borrowed;             /* the policy is that of the node's first origin */
    movement *moved;
    offer *offers; /* demoted during the call in progress */
    size_t offer_count, offer_room;
} node;

struct hierarchy {
    const world *setting;
    const scenario *plan;
    const learned_model *model;
    node nodes[MAX_ORIGINS][MAX_NODES]; /* without a policy where no request for that origin passes */
    uint64_t requests;
    int64_t now_ms;
    uint8_t report[POLICY_REPORT_BYTES], reply[POLICY_REPORT_BYTES];
};

policy_object hierarchy_describe(const world *setting, uint32_t object)
{
    world_object known = world_describe(setting, object);
    return (policy_object){.id = mix_pair(OBJECT_IDS, object),
                           .size = world_room_for(setting, object),
                           .title = known.media ? mix_pair(TITLE_IDS, known.title) : 0,
                           .position = known.position,
                           .bandwidth = known.bandwidth,
                           .layer = setting->layered && known.segment ? known.layer + 1 : 0,
                           .partition = known.partition,
                           .media = known.media};
}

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

static void exchange_report(hierarchy *self, node *child)
{
    static const policy_parent only_parent = {0};
    size_t size = policy_write_report(child->policy, &only_parent, self->report, self->now_ms);
    size_t reply_size = 0;
    if (size > 0 && policy_read_report(child->parent->policy, child->number, self->report, size, self->reply,
                                       &reply_size, self->now_ms))
        policy_read_reply(child->policy, only_parent.number, self->reply, reply_size, self->now_ms);
    child->moved->report_bytes += size + reply_size;
}

/* Children first, so that what they say can reach the top in one round. */
static void exchange_reports(hierarchy *self)
{
    for (int origin = 0; origin < self->setting->links->origin_count; origin++)
        for (int depth = MAX_TIERS; depth > 1; depth--)
            for (int i = self->setting->node_count - 1; i >= 0; i--)
                if (self->nodes[origin][i].depth == depth)
                    exchange_report(self, &self->nodes[origin][i]);
}

typedef struct {
    policy_object object;
    void *handle;
    int arriving_at;
    bool is_demand, edge_keeps;
} lookup;

/* `child` is NULL for the edge. Returns the node that had the object. */
static int fetch(hierarchy *self, node *at, const node *child, policy_note note, const lookup *wanted)
{
    bool hit = policy_handle(at->policy, wanted->object.id) != NULL;
    policy_object asked = wanted->object;
    asked.size = hit ? asked.size : 0;
    if (wanted->is_demand && child)
        policy_request_from(at->policy, child->number, &asked, note, self->now_ms);
    else if (wanted->is_demand)
        policy_request(at->policy, &asked, self->now_ms);
    if (hit)
        return at->in_world;
    int source = at->in_world == wanted->arriving_at ? at->in_world : ORIGIN;
    if (source == ORIGIN && at->parent) {
        note = wanted->is_demand ? policy_note_for_parent(at->policy, &asked, self->now_ms) : note;
        source = fetch(self, at->parent, at, note, wanted);
    }
    if (wanted->edge_keeps || child)
        admit(self, at, &wanted->object, wanted->handle);
    return source;
}

static int look_up(hierarchy *self, const world_request *request, lookup wanted)
{
    self->now_ms = (int64_t)(request->seconds * 1000);
    if (wanted.is_demand && self->requests++ % self->plan->report_every_requests == 0)
        exchange_reports(self);
    wanted.object = hierarchy_describe(self->setting, request->object);
    wanted.handle = (void *)&self->setting->sizes[request->object];
    int origin = world_describe(self->setting, request->object).origin;
    return fetch(self, &self->nodes[origin][request->node], NULL, (policy_note){0}, &wanted);
}

int hierarchy_serve(hierarchy *self, const world_request *request, int arriving_at)
{
    return look_up(self, request,
                   (lookup){.arriving_at = arriving_at, .is_demand = true, .edge_keeps = true});
}

int hierarchy_fetch_ahead(hierarchy *self, const world_request *request, int arriving_at)
{
    return look_up(self, request, (lookup){.arriving_at = arriving_at});
}

int hierarchy_fetch_and_keep(hierarchy *self, const world_request *request, int arriving_at)
{
    return look_up(self, request, (lookup){.arriving_at = arriving_at, .edge_keeps = true});
}

policy *hierarchy_policy(const hierarchy *self, int origin, int at)
{
    return self->nodes[origin][at].policy;
}

uint64_t hierarchy_requests(const hierarchy *self)
{
    return self->requests;
}

bool hierarchy_holds(const hierarchy *self, int at, uint32_t object)
{
    const policy *own = self->nodes[world_describe(self->setting, object).origin][at].policy;
    return own && policy_handle(own, mix_pair(OBJECT_IDS, object));
}

static bool start_node(hierarchy *self, const char *name, int origin, int index, double share)
{
    const world *setting = self->setting;
    node *added = &self->nodes[origin][index];
    int path[MAX_TIERS];
    added->in_world = index;
    added->depth = world_path(setting, index, origin, path);
    policy_setup setup = {
        .capacity =
            (uint64_t)((double)setting->nodes[index].capacity * (policy_knows_tiers(name) ? share : 1)),
        .seed = mix_pair(setting->seed, (uint64_t)origin * MAX_NODES + (uint64_t)index),
        .evict = on_evict,
        .context = added,
        .model = self->model,
        .name = self->plan->names[index],
    };
    if (added->depth > 1) {
        added->parent = &self->nodes[origin][path[1]];
        added->number = added->parent->children++;
        setup.demote = on_demote;
        setup.upload_budget = self->plan->upload_budget;
    }
    for (int earlier = 0; earlier < origin && !policy_knows_tiers(name) && !added->policy; earlier++)
        added->policy = self->nodes[earlier][index].policy;
    added->borrowed = added->policy != NULL;
    if (!added->borrowed)
        added->policy = policy_create(name, &setup);
    return added->policy != NULL;
}

hierarchy *hierarchy_create(const char *name, const learned_model *model, const world *setting,
                            const scenario *plan, movement *moved)
{
    hierarchy *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    self->setting = setting;
    self->plan = plan;
    self->model = model;
    int origins = setting->links->origin_count;
    double paths[MAX_ORIGINS][MAX_NODES] = {0}, all_paths[MAX_NODES] = {0};
    for (int i = 0; i < origins * setting->node_count; i++) {
        int origin = i % origins, edge = i / origins;
        for (int at = edge; setting->nodes[edge].has_viewers && at != ORIGIN;
             at = world_above(setting, at, origin)) {
            paths[origin][at]++;
            all_paths[at]++;
        }
    }
    for (int i = 0; i < origins * setting->node_count; i++) {
        int origin = i % origins, at = i / origins;
        self->nodes[origin][at].moved = moved;
        if (paths[origin][at] > 0 && !start_node(self, name, origin, at, paths[origin][at] / all_paths[at])) {
            hierarchy_free(self);
            return NULL;
        }
    }
    return self;
}

void hierarchy_free(hierarchy *self)
{
    for (int i = 0; self && i < MAX_ORIGINS * MAX_NODES; i++) {
        node *each = &self->nodes[i / MAX_NODES][i % MAX_NODES];
        if (!each->borrowed)
            policy_free(each->policy);
        free(each->offers);
    }
    free(self);
}
