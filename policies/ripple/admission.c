/* Admission: whether a candidate is worth a place in a full cache, and whose.
 *
 * An object's value is the part of its demand that no child's copy meets. Its priority is that value as
 * the quotas weigh it. A candidate with any value takes the first of these that exists:
 *
 * 1. a released copy, which every child that wants it already has;
 * 2. on a node with no parent, room of its own quota that another partition has borrowed, unless the
 *    object there is worth far more;
 * 3. the weakest object of another partition, if its priority is below both the candidate's and that of
 *    the weakest at home;
 * 4. the weakest object of its own partition, if that is worth less.
 *
 * Values drift with every request, so "weakest" is always the weakest of a small sample. */
#include "policies/mix.h"
#include "policies/ripple/ripple.h"

#include <math.h>

enum {
    /* Shared among the partitions searched. More would find weaker victims, at the cost of an estimate each.
     */
    SAMPLES = 32,
    /* A candidate worth this many times its victim is a sudden hit, and does not wait for the upload budget.
     */
    URGENT_ADVANTAGE = 100,
    /* A partition takes back lent room even from an object worth this many times its own. At 1 a quota would
     * mean nothing; with no limit, an object that nobody asks for again could evict a popular one. */
    OWNER_ADVANTAGE = 2,
    /* The same for room that RippleFinder gave it. Higher keeps closer to the plan's split by bitrate. It is
     * finite so that a sudden hit of another bitrate need not wait for a plan. */
    PLANNED_ADVANTAGE = 4,
    /* Stale entries of the released ring that one search skips, which bounds its work. */
    RELEASED_TRIES = 8,
};

/* So large that a pinned quota decides before demand does, yet finite, so that demand still breaks ties. */
static const double pinned_advantage = 1e6;
/* RippleFinder's cutoff runs high, since it is drawn from objects just as they are asked for. */
static const double planned_leniency = 0.5;
/* Above any count: a new live segment that some child has yet to fetch. */
static const double awaited_value = 1e12;

/* Under a parent, a candidate's value is multiplied by one of these. The two below 1 are tuned: lower means
 * fewer uploads, and a slower climb for what has become popular. */
static const double intent_factors[] = {
    /* It takes twice the victim's value. An estimate peaks just after a request, and the victim then has to
     * be uploaded, so swapping on a small lead would spend the upload budget on churn. */
    [FILL_UNANNOUNCED] = 0.5,
    /* The parent may have released its copy on this node's word, so any lead is enough to keep it. */
    [FILL_PROMISED] = 1,
    /* It has failed the test above once, and the parent counts on that. Only a clear change reverses it. */
    [FILL_DECLINED] = 0.3,
    /* It is offered on its eviction, not just after a request, so its estimate is not at a peak. */
    [FILL_UPLOADED] = 1,
};

static const victim no_victim = {NULL, INFINITY};

double ripple_value(const policy *self, const policy_object *object, int64_t now_ms)
{
    const ripple *state = self->state;
    double unmet = children_unmet(&state->children, &state->demand, object);
    return unmet > 0 ? unmet * demand_of(&state->demand, object, now_ms) : 0;
}

/* A stream that has just begun has no counts to speak for it, yet every child is about to ask. */
static double admission_value(const policy *self, const policy_object *object, int64_t now_ms)
{
    const ripple *state = self->state;
    double value = ripple_value(self, object, now_ms);
    bool shared = state->children.count > 1;
    return shared && value > 0 && demand_is_at_live_edge(&state->demand, object, now_ms) ? awaited_value
                                                                                         : value;
}

/* A value, as the quotas weigh it once the partition has grown by `added` bytes. */
static double priority(const policy *self, uint8_t partition, uint64_t added, double value)
{
    const ripple *state = self->state;
    bool within = self->resident.partitions[partition].pool_bytes + added <= state->quotas.bytes[partition];
    if (state->quotas.pinned[partition] > 0)
        return within ? value * pinned_advantage : value / pinned_advantage;
    bool planned = state->parents.live && within &&
                   value >= planned_leniency * state->finder.cutoff * demand_total(&state->demand);
    return planned ? value * PLANNED_ADVANTAGE : value;
}

static double priority_of(const policy *self, victim found)
{
    return found.entry ? priority(self, found.entry->object.partition, 0, found.value) : INFINITY;
}

static victim weaker(const policy *self, victim first, victim second)
{
    return priority_of(self, second) < priority_of(self, first) ? second : first;
}

static victim weakest_in(policy *self, uint8_t partition, size_t samples, int64_t now_ms)
{
    weakest_seen *known = &((ripple *)self->state)->weakest[partition];
    resident_entry *sample[SAMPLES + 1];
    size_t count = resident_sample(&self->resident, partition, sample, samples);
    resident_entry *remembered = resident_find(&self->resident, known->id);
    if (remembered && remembered->settled && remembered->object.partition == partition)
        sample[count++] = remembered;

    victim weakest = no_victim;
    for (size_t i = 0; i < count; i++) {
        double value = admission_value(self, &sample[i]->object, now_ms);
        if (value < weakest.value)
            weakest = (victim){sample[i], value};
    }
    if (weakest.entry)
        *known = (weakest_seen){weakest.entry->object.id, weakest.value};
    return weakest;
}

/* Searches the partition that was weakest when last seen, and one at random so that none goes unseen for
 * long. Also searches `home`, into `at_home`. */
static victim weakest_elsewhere(policy *self, uint8_t home, victim *at_home, int64_t now_ms)
{
    const weakest_seen *seen = ((ripple *)self->state)->weakest;
    uint8_t occupied[PARTITION_COUNT];
    uint32_t count = 0;
    uint8_t likeliest = home;
    double lowest = INFINITY;
    for (int i = 0; i < PARTITION_COUNT; i++) {
        if (!self->resident.partitions[i].pool_count)
            continue;
        occupied[count++] = (uint8_t)i;
        double last_seen = priority(self, (uint8_t)i, 0, seen[i].value);
        if (last_seen < lowest) {
            lowest = last_seen;
            likeliest = (uint8_t)i;
        }
    }
    uint8_t chance = count ? occupied[random_below(&self->resident.random, count)] : home;

    bool has_third = chance != home && chance != likeliest;
    size_t samples = SAMPLES / (1 + (size_t)(likeliest != home) + has_third);
    *at_home = weakest_in(self, home, samples, now_ms);
    victim weakest = likeliest != home ? weakest_in(self, likeliest, samples, now_ms) : no_victim;
    if (has_third)
        weakest = weaker(self, weakest, weakest_in(self, chance, samples, now_ms));
    return weakest;
}

static bool is_unneeded(const ripple *state, const resident_entry *entry)
{
    return entry && entry->settled && children_unmet(&state->children, &state->demand, &entry->object) == 0;
}

void ripple_release_if_unneeded(policy *self, const resident_entry *entry)
{
    ripple *state = self->state;
    if (!is_unneeded(state, entry))
        return;
    if (state->end_released - state->first_released == RELEASED_SLOTS)
        state->first_released++;
    state->released[state->end_released++ % RELEASED_SLOTS] = entry->object.id;
}

static resident_entry *oldest_released(policy *self)
{
    ripple *state = self->state;
    for (int i = 0; i < RELEASED_TRIES && state->first_released < state->end_released; i++) {
        resident_entry *entry =
            resident_find(&self->resident, state->released[state->first_released % RELEASED_SLOTS]);
        if (is_unneeded(state, entry))
            return entry;
        state->first_released++;
    }
    return NULL;
}

victim ripple_weakest(policy *self, uint8_t home, int64_t now_ms)
{
    resident_entry *released = oldest_released(self);
    if (released)
        return (victim){released, 0};
    victim at_home;
    victim elsewhere = weakest_elsewhere(self, home, &at_home, now_ms);
    return weaker(self, at_home, elsewhere);
}

/* Where quotas follow demand: the object of a borrower that has to give back the candidate's room, if any. */
static resident_entry *borrower_victim(policy *self, const policy_object *candidate, double value,
                                       int64_t now_ms)
{
    const quotas *shares = &((ripple *)self->state)->quotas;
    int borrower = quotas_borrower(shares, &self->resident);
    if (borrower < 0 || !quotas_cover(shares, &self->resident, candidate->partition, candidate->size))
        return NULL;
    victim borrowed = weakest_in(self, (uint8_t)borrower, SAMPLES / 3, now_ms);
    return value * OWNER_ADVANTAGE > borrowed.value ? borrowed.entry : NULL;
}

/* A climb is free, but its victim then has to be uploaded, or the path loses it. While the budget is scarce
 * the candidate is better left above, where it displaces the path's weakest. A higher bitrate may still take
 * the room that RippleFinder has planned for it. */
static bool waits_for_budget(const policy *self, const policy_object *candidate, double value,
                             victim displaced)
{
    const ripple *state = self->state;
    const policy_object *loser = &displaced.entry->object;
    uint8_t home = candidate->partition;
    bool is_planned =
        home > loser->partition &&
        self->resident.partitions[home].pool_bytes + candidate->size <= state->quotas.bytes[home];
    double floor = state->parents.floor * demand_total(&state->demand);
    return uploads_are_scarce(&state->uploads, &self->setup) && displaced.value > floor &&
           value < displaced.value * URGENT_ADVANTAGE && !is_planned && !candidate->live && !loser->live &&
           state->quotas.pinned[home] == 0;
}

admission_decision ripple_decide_admission(policy *self, const policy_object *candidate, fill_intent intent,
                                           int64_t now_ms)
{
    const ripple *state = self->state;
    bool follows_demand = !state->parents.live;
    double value = admission_value(self, candidate, now_ms);
    if (value <= 0)
        return (admission_decision){0};
    resident_entry *released = oldest_released(self);
    if (released)
        return (admission_decision){released, follows_demand, 0};
    resident_entry *borrowed = follows_demand ? borrower_victim(self, candidate, value, now_ms) : NULL;
    if (borrowed)
        return (admission_decision){borrowed, false, 0};

    double factor = follows_demand ? 1 : intent_factors[intent];
    victim at_home;
    victim elsewhere = weakest_elsewhere(self, candidate->partition, &at_home, now_ms);
    /* Taking another partition's room makes this one grow, so both its objects are weighed as if it had. */
    double claim = priority(self, candidate->partition, candidate->size, value) * factor;
    double home_priority = priority(self, candidate->partition, candidate->size, at_home.value);
    bool takes_room = priority_of(self, elsewhere) < fmin(claim, home_priority);
    victim chosen = takes_room ? elsewhere : value * factor > at_home.value ? at_home : no_victim;
    bool is_climb = !follows_demand && (intent == FILL_UNANNOUNCED || intent == FILL_DECLINED);
    if (!chosen.entry || (is_climb && waits_for_budget(self, candidate, value, chosen)))
        return (admission_decision){0};
    return (admission_decision){chosen.entry, takes_room && follows_demand, chosen.value};
}
