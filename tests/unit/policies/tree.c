#include "tests/unit/policies/tree.h"

#include "policies/mix.h"

#include <check.h>
#include <stdlib.h>
#include <string.h>

static void note_offer(void *context, const policy_object *object, void *handle, policy_note note)
{
    (void)handle;
    tier *child = context;
    if (child->offer_count < MAX_OFFERS)
        child->offers[child->offer_count++] = (offer){*object, note};
}

tree *tree_create(const char *policy_name, const char *shape, policy_setup setup)
{
    tree *self = calloc(1, sizeof *self);
    ck_assert_ptr_nonnull(self);
    self->count = (int)strlen(shape) + 1;
    self->ms_per_request = 1;
    self->random = setup.seed;
    setup.demote = note_offer;
    for (int i = 0; i < self->count; i++, setup.seed++) {
        tier *added = &self->tiers[i];
        setup.context = added;
        added->cache.policy = policy_create(policy_name, &setup);
        if (i > 0 && shape[i - 1] != '-')
            added->parents[added->parent_count++] = shape[i - 1] - '0';
    }
    tree_exchange_reports(self);
    return self;
}

void tree_free(tree *self)
{
    for (int i = 0; i < self->count; i++)
        policy_free(self->tiers[i].cache.policy);
    free(self);
}

static policy *policy_at(tree *self, int index)
{
    return self->tiers[index].cache.policy;
}

static bool is_lost(tree *self)
{
    return self->lost_percent && random_below(&self->random, 100) < self->lost_percent;
}

static bool has_parity(void *parity, uint64_t id)
{
    return id % 2 == *(unsigned *)parity;
}

static void report_to(tree *self, int child, unsigned number)
{
    static uint8_t report[POLICY_REPORT_BYTES];
    static uint8_t reply[POLICY_REPORT_BYTES];
    policy_parent parent = {number, self->tiers[child].parent_count > 1 ? has_parity : NULL, &number};
    size_t size = policy_write_report(policy_at(self, child), &parent, report, self->now_ms);
    if (is_lost(self))
        return;
    policy *above = policy_at(self, self->tiers[child].parents[number]);
    if (!policy_read_report(above, child, report, size, reply, &size, self->now_ms) ||
        (!is_lost(self) && !policy_read_reply(policy_at(self, child), number, reply, size, self->now_ms)))
        ck_abort_msg("a policy's own message was refused");
}

void tree_exchange_reports(tree *self)
{
    for (int i = self->count - 1; i > 0; i--)
        for (int j = 0; j < self->tiers[i].parent_count; j++)
            report_to(self, i, j);
}

static int parent_for(const tier *child, const policy_object *object)
{
    return child->parents[object->id % child->parent_count];
}

static void admit(tree *self, int index, const policy_object *object)
{
    tier *child = &self->tiers[index];
    policy_admit(child->cache.policy, object, child, self->now_ms);
    for (int i = 0; i < child->offer_count; i++) {
        const offer *victim = &child->offers[i];
        int parent = parent_for(child, &victim->object);
        if (policy_wants(policy_at(self, parent), index, &victim->object, victim->note, self->now_ms) &&
            !is_lost(self)) {
            child->uploaded_bytes += victim->object.size;
            admit(self, parent, &victim->object);
        } else {
            policy_refund_upload(child->cache.policy, victim->object.size);
        }
    }
    child->offer_count = 0;
}

/* `child` is -1 for a viewer. */
static void serve(tree *self, int index, int child, policy_note note, const policy_object *object)
{
    tier *here = &self->tiers[index];
    bool hit = holds(&here->cache, *object);
    policy_object asked = *object;
    asked.size = hit ? object->size : 0;
    here->served_bytes += object->size;
    if (child < 0)
        policy_request(here->cache.policy, &asked, self->now_ms);
    else
        policy_request_from(here->cache.policy, child, &asked, note, self->now_ms);
    if (hit)
        return;
    if (here->parent_count) {
        serve(self, parent_for(here, object), index,
              policy_note_for_parent(here->cache.policy, &asked, self->now_ms), object);
    } else {
        self->origin_fetches++;
        self->origin_bytes += object->size;
    }
    admit(self, index, object);
}

void tree_fetch(tree *self, int edge, policy_object object)
{
    self->now_ms += self->ms_per_request;
    if (++self->requests % REQUESTS_PER_REPORT == 0)
        tree_exchange_reports(self);
    self->top_rung_hits += object.bandwidth == HIGH && holds(&self->tiers[edge].cache, object);
    serve(self, edge, -1, (policy_note){0}, &object);
}

void tree_watch_catalogue(tree *self, int first_edge, int last_edge, uint64_t first_title, int viewers)
{
    for (int i = 0; i < viewers; i++) {
        viewing chosen = random_viewing(&self->random);
        int edge = first_edge + (int)random_below(&self->random, last_edge - first_edge + 1);
        for (uint32_t position = 0; position < chosen.length; position++)
            tree_fetch(self, edge, segment(first_title + chosen.title, position, chosen.bandwidth));
    }
}

uint64_t tree_bytes_in_both(const tree *self, int first, int second)
{
    uint64_t bytes = 0;
    for (int i = 0; i < 100 * 30 * 2; i++) {
        policy_object object = segment(1 + i / 60, i % 30, i % 60 < 30 ? LOW : HIGH);
        if (holds(&self->tiers[first].cache, object) && holds(&self->tiers[second].cache, object))
            bytes += object.size;
    }
    return bytes;
}
