/* `ripple` toward its parents. A parent can keep what its children lack only if it knows what they have
 * and what they are asked for, so a child tells it in three ways:
 *
 * 1. a note on each miss says whether this node will keep the object. Admission is tried in advance for
 *    that, and the answer waits as a pending admission until the fill arrives;
 * 2. a periodic report lists the hits, which the parent never saw, and the objects taken or dropped since;
 * 3. a victim that still belongs on the path is offered upward, within the upload budget.
 *
 * The reply to a report gives the room above, from which RippleFinder sets this node's quotas, and the least
 * that is kept there, which says which victims to offer. Any message
 * may be lost: the next request or hit for an object puts the parent right. */
#include "policies/ripple/ripple.h"

#include <math.h>

/* Where a parent does not say what it keeps, this share of RippleFinder's cutoff stands in. */
static const double cutoff_to_floor = 0.25;

static pending_admission *pending_slot(ripple *state, uint64_t id)
{
    return &state->pending[id % PENDING_SLOTS];
}

void ripple_expect_fill(policy *self, uint64_t id, fill_intent intent)
{
    *pending_slot(self->state, id) = (pending_admission){id, intent};
}

static bool is_kept(const resident_entry *entry)
{
    return entry->settled || entry->scheme_data == FILL_PROMISED || entry->scheme_data == FILL_UPLOADED;
}

bool ripple_keeps(const policy *self, uint64_t id)
{
    const resident_entry *entry = resident_find(&self->resident, id);
    return entry && is_kept(entry);
}

/* How much of the demand for an object stops at this node or below it. */
static coverage coverage_of(policy *self, const policy_object *object)
{
    ripple *state = self->state;
    const resident_entry *entry = resident_find(&self->resident, object->id);
    const pending_admission *pending = pending_slot(state, object->id);
    if (entry ? is_kept(entry) : pending->id == object->id && pending->intent == FILL_PROMISED)
        return COVERAGE_WHOLE;
    return coverage_nearest(1 - children_unmet(&state->children, &state->demand, object));
}

static policy_note note_of(const policy *self, const policy_object *object, bool keep, int64_t now_ms)
{
    const ripple *state = self->state;
    double share = demand_of(&state->demand, object, now_ms) / demand_total(&state->demand);
    return (policy_note){keep, (float)(share * finder_request_rate(&state->finder))};
}

void ripple_track_request(policy *self, const policy_object *object, int64_t now_ms)
{
    ripple *state = self->state;
    const resident_entry *entry = resident_find(&self->resident, object->id);
    if (entry) {
        journal_add_hits(&state->journal, object, 1, &self->resident.random);
        uploads_earn(&state->uploads, &self->setup, entry->object.size);
    }
    double share = ripple_value(self, object, now_ms) / demand_total(&state->demand);
    finder_rank(&state->finder, object->partition, entry ? entry->object.size : object->size, share);
}

fill_intent ripple_track_fill(policy *self, const policy_object *object)
{
    ripple *state = self->state;
    finder_note_size(&state->finder, object->partition, object->size);
    pending_admission *pending = pending_slot(state, object->id);
    fill_intent intent = FILL_UNANNOUNCED;
    if (pending->id == object->id) {
        intent = pending->intent;
        *pending = (pending_admission){0};
    }
    if (state->parents.live && intent != FILL_UPLOADED)
        uploads_earn(&state->uploads, &self->setup, object->size);
    return intent;
}

void ripple_before_evict(policy *self, const resident_entry *entry, int64_t now_ms)
{
    ripple *state = self->state;
    /* The parent had its chance to keep any other fill as it passed. */
    if (!state->parents.live || !is_kept(entry))
        return;
    const policy_object *object = &entry->object;
    journal_add_change(&state->journal, object);
    if (!self->setup.demote || object->live)
        return;
    double share = ripple_value(self, object, now_ms) / demand_total(&state->demand);
    if (share > state->parents.floor && uploads_spend(&state->uploads, &self->setup, object->size, share))
        policy_demote(self, entry, note_of(self, object, false, now_ms));
}

policy_note ripple_note_for_parent(policy *self, const policy_object *object, int64_t now_ms)
{
    ripple *state = self->state;
    if (!state->parents.live)
        return (policy_note){0};
    if (!resident_find(&self->resident, object->id)) {
        policy_object expected = *object;
        if (!expected.size)
            expected.size = (uint64_t)state->finder.usual_sizes[object->partition];
        bool climbs = expected.size <= self->setup.capacity &&
                      (ripple_has_room(self, expected.size) ||
                       ripple_decide_admission(self, &expected, FILL_UNANNOUNCED, now_ms).victim);
        ripple_expect_fill(self, object->id, climbs ? FILL_PROMISED : FILL_DECLINED);
    }
    coverage covered = coverage_of(self, object);
    if (covered == COVERAGE_PART) /* more than a note can say */
        journal_add_change(&state->journal, object);
    return note_of(self, object, covered == COVERAGE_WHOLE, now_ms);
}

size_t ripple_write_report(policy *self, const policy_parent *parent, uint8_t *bytes, int64_t now_ms)
{
    ripple *state = self->state;
    finder_note_time(&state->finder, now_ms);
    uint32_t sharers = state->parents.live | 1U << parent->number;
    size_t size = report_begin(
        bytes, (report_summary){
                   .objects = (uint32_t)fmin(self->resident.objects + state->children.objects, UINT32_MAX),
                   .sharers = (uint8_t)(parent->serves ? __builtin_popcount(sharers) : 1),
               });
    journal_begin_reading(&state->journal, parent->number);
    for (int count = 0; count < MAX_HIT_REPORTS;) {
        const journal_entry *entry = journal_next(&state->journal, parent->number);
        if (!entry)
            break;
        if (parent->serves && !parent->serves(parent->context, entry->object.id))
            continue;
        /* The coverage is read now, so a report never undoes a note that overtook it. */
        size = report_add(bytes, size,
                          &(hit_report){entry->object, entry->hits, coverage_of(self, &entry->object)});
        count++;
    }
    return size;
}

/* RippleFinder's capacity discovery. Parents share the keys, so their volumes add up. */
static void set_volume(parents *above, unsigned parent, double volume)
{
    above->volumes[parent] = volume;
    above->volume = 0;
    for (int i = 0; i < POLICY_MAX_PARENTS; i++)
        above->volume += above->volumes[i];
}

bool ripple_read_reply(policy *self, unsigned parent, const uint8_t *bytes, size_t size, int64_t now_ms)
{
    (void)now_ms;
    ripple *state = self->state;
    reply_summary above;
    if (!reply_parse(bytes, size, &above))
        return false;
    if (!(state->parents.live >> parent & 1))
        journal_skip(&state->journal, parent);
    state->parents.live |= 1U << parent;
    set_volume(&state->parents, parent, (double)above.volume);

    double room = (double)(self->setup.capacity - ripple_transit_size(self));
    double targets[PARTITION_COUNT];
    if (finder_plan(&state->finder, &state->quotas, room, state->parents.volume, targets))
        quotas_steer(&state->quotas, targets);
    state->parents.floor = above.floor >= 0 ? above.floor : state->finder.cutoff * cutoff_to_floor;
    return true;
}

void ripple_forget_parent(policy *self, unsigned parent)
{
    ripple *state = self->state;
    state->parents.live &= ~(1U << parent);
    set_volume(&state->parents, parent, 0);
}

void ripple_refund_upload(policy *self, uint64_t size)
{
    uploads_refund(&((ripple *)self->state)->uploads, &self->setup, size);
}
