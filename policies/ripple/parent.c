/* `ripple` toward its children: learns what they watch and hold, and allots its room among them. */
#include "policies/ripple/ripple.h"

#include <math.h>

enum { SURVEY_SAMPLES = 32 };

static void set_cover(policy *self, unsigned child, const policy_object *object, cover covered)
{
    ripple *state = self->state;
    if (holders_set(&state->children.holders, object->id, child, covered) && covered == COVER_WHOLE)
        ripple_release_if_unneeded(self, held_find(&self->held, object->id));
}

void ripple_request_from(policy *self, unsigned child, const policy_object *object, policy_note note,
                         int64_t now_ms)
{
    ripple *state = self->state;
    children_greet(&state->children, child);
    holders_fit(&state->children.holders, state->objects_elsewhere);
    set_cover(self, child, object, note.keep ? COVER_WHOLE : COVER_NONE);
    ripple_serve(self, child, object, now_ms);
}

/* RippleFinder's negotiation is the contest itself, in which an object stands for the summed demand of every
 * path. This samples its outcome for one child. */
static void survey(policy *self, unsigned child)
{
    ripple *state = self->state;
    if (self->held.objects == self->held.queued_objects)
        return;
    allotment sum = {0};
    double bytes = 0;
    for (int i = 0; i < SURVEY_SAMPLES; i++) {
        held_entry *entry = NULL;
        held_sample(&self->held, held_random_partition(&self->held), &entry, 1);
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
    return (uint64_t)fmin(volume * fmax(0, 1 - state->children.each[child].allotted.denied), 0x1p62);
}

static void take_sighting(policy *self, unsigned child, const sighting *seen, int64_t now_ms)
{
    ripple *state = self->state;
    if (seen->hits)
        ripple_count(self, child, &seen->object, seen->hits, now_ms);
    set_cover(self, child, &seen->object, seen->covered);
    if (!state->parents.live)
        return;
    if (seen->hits)
        journal_add_hits(&state->journal, &seen->object, seen->hits, &self->held.random);
    else
        journal_add_change(&state->journal, &seen->object);
}

size_t ripple_read_report(policy *self, unsigned child, const uint8_t *bytes, size_t size, uint8_t *reply,
                          int64_t now_ms)
{
    ripple *state = self->state;
    report parsed;
    if (!report_parse(bytes, size, &parsed))
        return 0;
    children_greet(&state->children, child);
    children_note_summary(&state->children, child, parsed.summary);
    state->demand.sharers = children_sharers(&state->children);
    for (size_t i = 0; i < parsed.sighting_count; i++) {
        sighting seen = report_sighting(&parsed, i);
        take_sighting(self, child, &seen, now_ms);
    }
    survey(self, child);
    return reply_write(reply, volume_for(self, child));
}

bool ripple_wants(policy *self, unsigned child, const policy_object *object, policy_note note, int64_t now_ms)
{
    ripple *state = self->state;
    children_greet(&state->children, child);
    set_cover(self, child, object, note.keep ? COVER_WHOLE : COVER_NONE);
    if (held_find(&self->held, object->id) ||
        !(ripple_has_room(self, object->size) || ripple_judge(self, object, FILL_UPLOADED, now_ms).loser))
        return false;
    ripple_pledge(self, object->id, FILL_UPLOADED);
    if (state->parents.live)
        journal_add_change(&state->journal, object);
    return true;
}

void ripple_forget_child(policy *self, unsigned child)
{
    ripple *state = self->state;
    children_forget(&state->children, child);
    state->demand.sharers = children_sharers(&state->children);
}

uint64_t ripple_child_share(const policy *self, unsigned child)
{
    const ripple *state = self->state;
    return (uint64_t)(children_share(&state->children, child) * (double)self->held.bytes);
}
