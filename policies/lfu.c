/* Least frequently used: aged counts of single objects decide admission and eviction. It knows no titles. */
#include "policies/counts.h"
#include "policies/scheme.h"

#include <math.h>
#include <stdlib.h>

enum { SAMPLES = 16 };

static void *lfu_create(const policy_setup *setup)
{
    (void)setup;
    counts *state = malloc(sizeof *state);
    if (state && counts_init(state))
        return state;
    free(state);
    return NULL;
}

static void lfu_destroy(void *state)
{
    counts_clear(state);
    free(state);
}

static void lfu_request(policy *self, const policy_object *object, int64_t now_ms)
{
    (void)now_ms;
    counts_add(self->state, object->id, self->resident.objects);
}

/* The least requested of a sample, unless even that one has more requests than `limit`. */
static resident_entry *rarest_within(policy *self, double limit)
{
    resident_entry *rarest = NULL;
    for (int i = 0; i < SAMPLES; i++) {
        resident_entry *entry = NULL;
        resident_sample(&self->resident, resident_random_partition(&self->resident), &entry, 1);
        double count = counts_of(self->state, entry->object.id);
        if (count <= limit) {
            limit = count;
            rarest = entry;
        }
    }
    return rarest;
}

static bool lfu_admit(policy *self, const policy_object *object, void *handle, int64_t now_ms)
{
    (void)now_ms;
    while (policy_room(self) < object->size) {
        resident_entry *victim = rarest_within(self, counts_of(self->state, object->id));
        if (!victim)
            return false;
        policy_evict(self, victim);
    }
    resident_settle(&self->resident, resident_add(&self->resident, object, handle));
    return true;
}

static void lfu_resize(policy *self, int64_t now_ms)
{
    (void)now_ms;
    while (self->resident.bytes > self->setup.capacity)
        policy_evict(self, rarest_within(self, INFINITY));
}

static learning lfu_learning(void *state)
{
    return (learning){.own = state};
}

const policy_scheme lfu_scheme = {
    .name = "lfu",
    .create = lfu_create,
    .destroy = lfu_destroy,
    .request = lfu_request,
    .admit = lfu_admit,
    .resize = lfu_resize,
    .learning = lfu_learning,
};
