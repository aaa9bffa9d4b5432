/* The default policy: aged LFU, with counts pooled by title, in partitions by bitrate.
 *
 * Every fill first joins a short FIFO queue, the transit area, so that a viewer right behind the first one
 * hits. A fill that reaches its end "settles": it moves to its partition's pool, for good. In a full cache
 * it must first win admission against a sampled victim. Nothing is kept sorted.
 *
 * demand.c says what an object is worth, admission.c who goes, and quotas.c how the partitions share
 * the room. child.c and parent.c make the nodes of a path act as one cache. */
#include "policies/ripple/ripple.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

enum {
    /* The transit area is room that demand does not choose, so it is only 1% of the capacity. In a small
     * cache it holds a few average objects, up to a sixteenth. */
    MIN_TRANSIT_DIVISOR = 100,
    TRANSIT_OBJECTS = 4,
    USUAL_TRANSIT_DIVISOR = 16,
    /* Up to this fraction, it always holds a large fill and its audio. A fill that did not fit would take the
     * room of a settled object, with no comparison of the two. */
    MAX_TRANSIT_DIVISOR = 4,
    AUDIO_DIVISOR = 8,
    LARGE_FILL_MEMORY = 256, /* fills, in which the size of a large one fades by e */
    /* With a forecast to judge it by, a fill above this fraction has to earn its transit. */
    MAX_FORECAST_STAY_DIVISOR = 8,
    /* A fill above this fraction would empty most of the cache, so it has to earn even its transit. */
    MAX_FREE_STAY_DIVISOR = 2,
    /* Demand is remembered for the objects of other tiers too, up to this many for each one resident here.
     * The limit keeps the tables in proportion to this node, whatever size its peers claim. */
    MAX_OTHERS_PER_OBJECT = 7,
    VICTIMS_BLENDED = 32,
};

void ripple_destroy(void *opaque)
{
    ripple *state = opaque;
    demand_clear(&state->demand);
    children_clear(&state->children);
    free(state);
}

void *ripple_create_sized(const policy_setup *setup, size_t size)
{
    ripple *state = calloc(1, size);
    if (!state)
        return NULL;
    quotas_init(&state->quotas, setup);
    if (demand_init(&state->demand) && children_init(&state->children, setup->seed))
        return state;
    ripple_destroy(state);
    return NULL;
}

static void *ripple_create(const policy_setup *setup)
{
    return ripple_create_sized(setup, sizeof(ripple));
}

/* Grows by one a request, so that no message from a peer makes the tables grow. */
static void update_path_objects(policy *self)
{
    ripple *state = self->state;
    double resident = self->resident.objects;
    double above =
        state->parents.live ? resident * state->parents.volume / fmax(1, (double)self->setup.capacity) : 0;
    double others = fmin(above + state->children.objects, resident * MAX_OTHERS_PER_OBJECT);
    state->objects_elsewhere = (uint32_t)fmin(others, state->objects_elsewhere + 1);
    state->path_objects = self->resident.objects + state->objects_elsewhere;
}

void ripple_count(policy *self, unsigned source, const policy_object *object, uint32_t times, int64_t now_ms)
{
    ripple *state = self->state;
    if (demand_note(&state->demand, object, times, state->path_objects, now_ms))
        children_count(&state->children, source, object, times, state->path_objects);
    if (state->parents.live)
        finder_age(&state->finder, times, state->path_objects);
}

void ripple_serve(policy *self, unsigned source, const policy_object *object, int64_t now_ms)
{
    ripple *state = self->state;
    update_path_objects(self);
    ripple_count(self, source, object, 1, now_ms);
    if (state->parents.live)
        ripple_track_request(self, object, now_ms);
}

void ripple_request(policy *self, const policy_object *object, int64_t now_ms)
{
    ripple_serve(self, OWN_VIEWERS, object, now_ms);
}

static void drop(policy *self, resident_entry *entry, int64_t now_ms)
{
    ripple_before_evict(self, entry, now_ms);
    policy_evict(self, entry);
}

/* Evicts either the candidate or one settled object in its favour. */
static void evict_candidate_or_victim(policy *self, resident_entry *candidate, int64_t now_ms)
{
    ripple *state = self->state;
    admission_decision outcome =
        ripple_decide_admission(self, &candidate->object, candidate->scheme_data, now_ms);
    if (!outcome.victim) {
        drop(self, candidate, now_ms);
        return;
    }
    assert(outcome.victim->settled); /* so the candidate, which is still queued, outlives it */
    policy_object evicted = outcome.victim->object;
    double share = fmin(1, outcome.victim_value / demand_total(&state->demand));
    if (share > 0)
        state->evicted_share +=
            (share - state->evicted_share) / (state->evicted_share > 0 ? VICTIMS_BLENDED : 1);
    drop(self, outcome.victim, now_ms);
    if (outcome.moves_quota)
        quotas_concede(&state->quotas, &self->resident, evicted.partition, candidate->object.partition,
                       evicted.size);
}

uint64_t ripple_transit_size(const policy *self)
{
    const ripple *state = self->state;
    double capacity = (double)self->setup.capacity;
    double average = self->resident.objects ? (double)self->resident.bytes / self->resident.objects : 0;
    double for_usual = fmin(average * TRANSIT_OBJECTS, capacity / USUAL_TRANSIT_DIVISOR);
    double for_large = fmin(state->large_fill * (1 + 1.0 / AUDIO_DIVISOR), capacity / MAX_TRANSIT_DIVISOR);
    return (uint64_t)fmax(capacity / MIN_TRANSIT_DIVISOR, fmax(for_usual, for_large));
}

bool ripple_has_room(const policy *self, uint64_t size)
{
    return self->resident.bytes + size <= self->setup.capacity - ripple_transit_size(self);
}

/* Settles a fill if that displaces nothing. */
static bool settle(policy *self, resident_entry *entry, uint64_t transit)
{
    assert(!entry->settled && self->resident.queued_bytes <= self->resident.bytes);
    uint64_t settled_bytes = self->resident.bytes - self->resident.queued_bytes;
    if (settled_bytes + entry->object.size > self->setup.capacity - transit)
        return false;
    ripple *state = self->state;
    resident_settle(&self->resident, entry);
    if (!state->parents.live)
        quotas_settle(&state->quotas, &self->resident, entry->object.partition, entry->object.size);
    else if (entry->scheme_data != FILL_PROMISED && entry->scheme_data != FILL_UPLOADED)
        journal_add_change(&state->journal, &entry->object);
    ripple_release_if_unneeded(self, entry);
    return true;
}

/* An object that would empty most of the cache gets no free stay. */
static bool is_too_costly(policy *self, const policy_object *object, int64_t now_ms)
{
    uint64_t divisor =
        ((ripple *)self->state)->demand.forecast.state ? MAX_FORECAST_STAY_DIVISOR : MAX_FREE_STAY_DIVISOR;
    if (object->size <= self->setup.capacity / divisor || object->size <= policy_room(self))
        return false;
    victim weakest = ripple_weakest(self, object->partition, now_ms);
    return weakest.entry && ripple_value(self, object, now_ms) <= weakest.value;
}

static resident_entry *first_to_go(policy *self, uint8_t home, int64_t now_ms)
{
    resident_entry *weakest = ripple_weakest(self, home, now_ms).entry;
    return weakest ? weakest : resident_oldest(&self->resident);
}

bool ripple_admit(policy *self, const policy_object *object, void *handle, int64_t now_ms)
{
    ripple *state = self->state;
    primaries_note_fill(&state->demand.primaries, object, self->resident.objects);
    fill_intent intent = ripple_track_fill(self, object);
    if (is_too_costly(self, object, now_ms))
        return false;
    if (object->size <= self->setup.capacity / MAX_TRANSIT_DIVISOR)
        state->large_fill = fmax((double)object->size, state->large_fill * (1 - 1.0 / LARGE_FILL_MEMORY));
    uint64_t transit = ripple_transit_size(self);
    for (;;) {
        resident_entry *leaving =
            self->resident.queued_bytes + object->size > transit ? resident_oldest(&self->resident) : NULL;
        if (leaving && settle(self, leaving, transit))
            continue;
        if (policy_room(self) >= object->size)
            break;
        if (leaving)
            evict_candidate_or_victim(self, leaving, now_ms);
        else
            drop(self, first_to_go(self, object->partition, now_ms), now_ms);
    }
    resident_add(&self->resident, object, handle)->scheme_data = (uint8_t)intent;
    return true;
}

/* Nothing is demoted: an upload would keep alive the memory that is being asked for. */
void ripple_resize(policy *self, int64_t now_ms)
{
    ripple *state = self->state;
    quotas_resize(&state->quotas, self->setup.capacity);
    while (self->resident.bytes > self->setup.capacity) {
        resident_entry *entry = first_to_go(self, PARTITION_OTHER, now_ms);
        if (state->parents.live)
            journal_add_change(&state->journal, &entry->object);
        policy_evict(self, entry);
    }
}

uint64_t ripple_quota(const policy *self, uint8_t partition)
{
    const ripple *state = self->state;
    return state->quotas.bytes[partition];
}

learning ripple_learning(void *opaque)
{
    ripple *state = opaque;
    return (learning){&state->demand.own, &state->demand};
}

const tier_scheme ripple_tiers = {
    .note_for_parent = ripple_note_for_parent,
    .write_report = ripple_write_report,
    .read_reply = ripple_read_reply,
    .forget_parent = ripple_forget_parent,
    .refund_upload = ripple_refund_upload,
    .request_from = ripple_request_from,
    .read_report = ripple_read_report,
    .wants = ripple_wants,
    .forget_child = ripple_forget_child,
    .child_share = ripple_child_share,
};

const policy_scheme ripple_scheme = {
    .name = "ripple",
    .create = ripple_create,
    .destroy = ripple_destroy,
    .request = ripple_request,
    .tiers = &ripple_tiers,
    RIPPLE_STORAGE,
};
