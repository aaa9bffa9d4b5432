/* `ripple` toward its children. Their requests and hit reports are counted as this node's own are, so it
 * pools all the demand below it, and a middle tier passes the reports on. Their notes and reports also say
 * which of them have each object. A copy that all who want it have is released: it stays until its room is
 * wanted, and then goes first.
 *
 * The room is not divided among the children beforehand. Each report samples how admission has divided it,
 * and the reply tells the child how much room its path can count on. */
#include "policies/ripple/ripple.h"

#include <math.h>

/* Objects sampled at each report. It bounds the work, and children.c smooths the noise over many reports. */
enum { ALLOTMENT_SAMPLES = 32 };

/* The volume above is what peers claim, and must still convert to an integer. */
static const double max_volume = 0x1p62;

static void set_coverage(policy *self, unsigned child, const policy_object *object, coverage covered)
{
    ripple *state = self->state;
    if (child_presence_set(&state->children.presence, object->id, child, covered) &&
        covered == COVERAGE_WHOLE)
        ripple_release_if_unneeded(self, resident_find(&self->resident, object->id));
}

void ripple_request_from(policy *self, unsigned child, const policy_object *object, policy_note note,
                         int64_t now_ms)
{
    ripple *state = self->state;
    children_add(&state->children, child);
    child_presence_fit(&state->children.presence, state->objects_elsewhere);
    set_coverage(self, child, object, note.keep ? COVERAGE_WHOLE : COVERAGE_NONE);
    ripple_serve(self, child, object, now_ms);
}

/* RippleFinder's negotiation is admission itself, in which an object stands for the summed demand of every
 * path. This samples its outcome for one child. */
static void sample_allotment(policy *self, unsigned child)
{
    ripple *state = self->state;
    if (self->resident.objects == self->resident.queued_objects)
        return;
    allotment sum = {0};
    double bytes = 0;
    for (int i = 0; i < ALLOTMENT_SAMPLES; i++) {
        resident_entry *entry = NULL;
        resident_sample(&self->resident, resident_random_partition(&self->resident), &entry, 1);
        allotment part = children_allot(&state->children, &state->demand, child, &entry->object);
        double size = (double)entry->object.size;
        sum.owned += size * part.owned;
        sum.denied += size * part.denied;
        bytes += size;
    }
    if (bytes > 0)
        children_note_allotment(&state->children, child, (allotment){sum.owned / bytes, sum.denied / bytes});
}

/* RippleFinder's update: the room, here and above, that the child's path can count on. */
static uint64_t volume_for(const policy *self, unsigned child)
{
    const ripple *state = self->state;
    double volume = (double)self->setup.capacity + state->parents.volume;
    return (uint64_t)fmin(volume * fmax(0, 1 - state->children.each[child].allotted.denied), max_volume);
}

/* What an object that this child alone wants must be worth to it, to find a place here or above. */
static float floor_for(const ripple *state, unsigned child)
{
    double share =
        state->parents.live ? fmin(state->evicted_share, state->parents.floor) : state->evicted_share;
    return (float)fmin(1, share / children_traffic_share(&state->children, child));
}

static void apply_hit_report(policy *self, unsigned child, const hit_report *seen, int64_t now_ms)
{
    ripple *state = self->state;
    if (seen->hits)
        ripple_count(self, child, &seen->object, seen->hits, now_ms);
    set_coverage(self, child, &seen->object, seen->covered);
    if (!state->parents.live)
        return;
    if (seen->hits)
        journal_add_hits(&state->journal, &seen->object, seen->hits, &self->resident.random);
    else if (!ripple_keeps(self, seen->object.id)) /* or the parent would hear nothing new */
        journal_add_change(&state->journal, &seen->object);
}

size_t ripple_read_report(policy *self, unsigned child, const uint8_t *bytes, size_t size, uint8_t *reply,
                          int64_t now_ms)
{
    ripple *state = self->state;
    report parsed;
    if (!report_parse(bytes, size, &parsed))
        return 0;
    children_add(&state->children, child);
    children_note_summary(&state->children, child, parsed.summary);
    state->demand.sharers = children_sharers(&state->children);
    uint32_t hits = 0;
    for (size_t i = 0; i < parsed.hit_report_count; i++) {
        hit_report seen = report_hit_at(&parsed, i);
        apply_hit_report(self, child, &seen, now_ms);
        hits += seen.hits;
    }
    popularity_note_batch(&state->demand.pools, hits);
    sample_allotment(self, child);
    return reply_write(reply, (reply_summary){volume_for(self, child), floor_for(state, child)});
}

bool ripple_wants(policy *self, unsigned child, const policy_object *object, policy_note note, int64_t now_ms)
{
    ripple *state = self->state;
    children_add(&state->children, child);
    set_coverage(self, child, object, note.keep ? COVERAGE_WHOLE : COVERAGE_NONE);
    if (resident_find(&self->resident, object->id) ||
        !(ripple_has_room(self, object->size) ||
          ripple_decide_admission(self, object, FILL_UPLOADED, now_ms).victim))
        return false;
    ripple_expect_fill(self, object->id, FILL_UPLOADED);
    if (state->parents.live)
        journal_add_change(&state->journal, object);
    return true;
}

void ripple_forget_child(policy *self, unsigned child)
{
    ripple *state = self->state;
    children_forget(&state->children, child);
    if (!state->children.count)
        state->demand.pools.batch = 0;
    state->demand.sharers = children_sharers(&state->children);
}

uint64_t ripple_child_share(const policy *self, unsigned child)
{
    const ripple *state = self->state;
    return (uint64_t)(children_share(&state->children, child) * (double)self->resident.bytes);
}
