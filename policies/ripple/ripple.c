/* Bitrate partitions with pooled, aged LFU. Every fill enters a short queue, the transit area. One that
 * reaches its end settles in its partition if it is worth more than what would have to go. */
#include "policies/ripple/ripple.h"

#include <math.h>
#include <stdlib.h>

enum {
    /* The transit area holds this many average objects, within these fractions of the capacity. */
    TRANSIT_OBJECTS = 4,
    SMALLEST_TRANSIT_DIVISOR = 100,
    LARGEST_TRANSIT_DIVISOR = 8,
    /* Demand is remembered for the objects of other tiers too, up to this many for each one held here. */
    MAX_OTHERS_PER_OBJECT = 7,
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
static void follow_horizon(policy *self)
{
    ripple *state = self->state;
    double held = self->held.objects;
    double above =
        state->parents.live ? held * state->parents.volume / fmax(1, (double)self->setup.capacity) : 0;
    double others = fmin(above + state->children.objects, held * MAX_OTHERS_PER_OBJECT);
    state->objects_elsewhere = (uint32_t)fmin(others, state->objects_elsewhere + 1);
    state->horizon = self->held.objects + state->objects_elsewhere;
}

void ripple_count(policy *self, unsigned source, const policy_object *object, uint32_t times, int64_t now_ms)
{
    ripple *state = self->state;
    demand_note_many(&state->demand, object, times, state->horizon, now_ms);
    children_count(&state->children, source, object, times, state->horizon);
    if (state->parents.live)
        finder_age(&state->finder, times, state->horizon);
}

void ripple_serve(policy *self, unsigned source, const policy_object *object, int64_t now_ms)
{
    ripple *state = self->state;
    follow_horizon(self);
    ripple_count(self, source, object, 1, now_ms);
    if (state->parents.live)
        ripple_track_request(self, object, now_ms);
}

void ripple_request(policy *self, const policy_object *object, int64_t now_ms)
{
    ripple_serve(self, OWN_VIEWERS, object, now_ms);
}

static void drop(policy *self, held_entry *entry, int64_t now_ms)
{
    ripple_let_go(self, entry, now_ms);
    policy_evict(self, entry);
}

/* Evicts either the candidate or one settled object in its favour. */
static void contest(policy *self, held_entry *candidate, int64_t now_ms)
{
    ripple *state = self->state;
    verdict outcome = ripple_judge(self, &candidate->object, candidate->mark, now_ms);
    if (!outcome.loser) {
        drop(self, candidate, now_ms);
        return;
    }
    policy_object loser = outcome.loser->object;
    drop(self, outcome.loser, now_ms);
    if (outcome.moves_quota)
        quotas_concede(&state->quotas, &self->held, loser.partition, candidate->object.partition, loser.size);
}

uint64_t ripple_transit_size(const policy *self)
{
    uint64_t least = self->setup.capacity / SMALLEST_TRANSIT_DIVISOR;
    uint64_t most = self->setup.capacity / LARGEST_TRANSIT_DIVISOR;
    uint64_t average = self->held.objects ? self->held.bytes / self->held.objects : 0;
    if (average > most / TRANSIT_OBJECTS)
        return most;
    return average * TRANSIT_OBJECTS > least ? average * TRANSIT_OBJECTS : least;
}

/* The fill whose stay is over once `incoming` more bytes arrive, if any. The latest one may outgrow the
 * area: a viewer's audio must not push out the video that the next viewer is about to ask for. */
static held_entry *due_to_leave(const policy *self, uint64_t incoming, uint64_t transit)
{
    uint64_t wanted = self->held.queued_bytes + incoming;
    if (wanted <= transit || (self->held.queued_objects == 1 && wanted <= self->setup.capacity / 4))
        return NULL;
    return held_oldest(&self->held);
}

bool ripple_has_room(const policy *self, uint64_t size)
{
    return self->held.bytes + size <= self->setup.capacity - ripple_transit_size(self);
}

/* The room that a leaving fill may not settle in. If it took what an outgrown area is about to use, that
 * would be won back from a better object without a contest. */
static uint64_t transit_after(const policy *self, const held_entry *leaving, uint64_t incoming,
                              uint64_t transit)
{
    uint64_t wanted = self->held.queued_bytes - leaving->object.size + incoming;
    bool outgrown = self->held.queued_objects == 2 && wanted > transit && wanted <= self->setup.capacity / 4;
    return outgrown ? wanted : transit;
}

/* Settles a fill if that displaces nothing. */
static bool settle(policy *self, held_entry *entry, uint64_t transit)
{
    uint64_t settled_bytes = self->held.bytes - self->held.queued_bytes;
    if (settled_bytes + entry->object.size > self->setup.capacity - transit)
        return false;
    ripple *state = self->state;
    held_settle(&self->held, entry);
    if (!state->parents.live)
        quotas_settle(&state->quotas, &self->held, entry->object.partition, entry->object.size);
    else if (entry->mark != FILL_PROMISED)
        journal_add_change(&state->journal, &entry->object);
    ripple_release_if_unneeded(self, entry);
    return true;
}

/* An object that would empty most of the cache gets no free stay. With a forecast to judge it by, nor does
 * one that outgrows the transit area. */
static bool is_too_costly(policy *self, const policy_object *object, int64_t now_ms)
{
    uint64_t divisor = ((ripple *)self->state)->demand.forecast.state ? LARGEST_TRANSIT_DIVISOR : 2;
    if (object->size <= self->setup.capacity / divisor || object->size <= policy_room(self))
        return false;
    victim weakest = ripple_weakest(self, object->partition, now_ms);
    return weakest.entry && ripple_value(self, object, now_ms) <= weakest.value;
}

static held_entry *first_to_go(policy *self, uint8_t home, int64_t now_ms)
{
    held_entry *weakest = ripple_weakest(self, home, now_ms).entry;
    return weakest ? weakest : held_oldest(&self->held);
}

bool ripple_admit(policy *self, const policy_object *object, void *handle, int64_t now_ms)
{
    fill_mark mark = ripple_track_fill(self, object);
    if (is_too_costly(self, object, now_ms))
        return false;
    uint64_t transit = ripple_transit_size(self);
    for (;;) {
        held_entry *leaving = due_to_leave(self, object->size, transit);
        if (leaving && settle(self, leaving, transit_after(self, leaving, object->size, transit)))
            continue;
        if (policy_room(self) >= object->size)
            break;
        if (leaving)
            contest(self, leaving, now_ms);
        else
            drop(self, first_to_go(self, object->partition, now_ms), now_ms);
    }
    held_add(&self->held, object, handle)->mark = (uint8_t)mark;
    return true;
}

/* Nothing is demoted: an upload would keep alive the memory that is being asked for. */
void ripple_resize(policy *self, int64_t now_ms)
{
    ripple *state = self->state;
    quotas_resize(&state->quotas, self->setup.capacity);
    while (self->held.bytes > self->setup.capacity) {
        held_entry *entry = first_to_go(self, PARTITION_OTHER, now_ms);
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
