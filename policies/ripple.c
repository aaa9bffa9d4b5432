/* Bitrate partitions with pooled, aged LFU. Every fill enters a short queue, the transit area. One that
 * reaches its end settles in its partition if it is worth more than what would have to go. */
#include "policies/demand.h"
#include "policies/mix.h"
#include "policies/quotas.h"
#include "policies/scheme.h"

#include <math.h>
#include <stdlib.h>

enum {
    SAMPLES = 4, /* from each partition searched */
    /* The transit area holds this many average objects, within these fractions of the capacity. */
    TRANSIT_OBJECTS = 4,
    SMALLEST_TRANSIT_DIVISOR = 100,
    LARGEST_TRANSIT_DIVISOR = 8,
    /* A partition takes back lent room even from an object worth this many times its own. */
    OWNER_ADVANTAGE = 2,
};

/* The weakest object that sampling has met in a partition. It joins the next sample, so the search
 * improves over time. Once it is gone, its value still tells how weak the partition's margin was. */
typedef struct {
    uint64_t id;
    double value;
} margin;

typedef struct {
    demand demand;
    quotas quotas;
    margin margins[PARTITION_COUNT];
} ripple;

typedef struct {
    held_entry *entry; /* NULL when there is none */
    double value;
} victim;

static const victim no_victim = {NULL, INFINITY};

static void ripple_destroy(void *state)
{
    demand_clear(&((ripple *)state)->demand);
    free(state);
}

static void *ripple_create(const policy_setup *setup)
{
    ripple *state = calloc(1, sizeof *state);
    if (!state)
        return NULL;
    state->quotas.unassigned = setup->capacity;
    if (demand_init(&state->demand))
        return state;
    ripple_destroy(state);
    return NULL;
}

static void ripple_request(policy *self, const policy_object *object, int64_t now_ms)
{
    ripple *state = self->state;
    demand_note(&state->demand, object, self->held.objects, now_ms);
}

static double value_of(const policy *self, const policy_object *object, int64_t now_ms)
{
    const ripple *state = self->state;
    return demand_of(&state->demand, object, now_ms);
}

static victim weaker(victim first, victim second)
{
    return second.value < first.value ? second : first;
}

static victim weakest_in(policy *self, uint8_t partition, int64_t now_ms)
{
    margin *known = &((ripple *)self->state)->margins[partition];
    held_entry *sample[SAMPLES + 1];
    size_t count = held_sample(&self->held, partition, sample, SAMPLES);
    held_entry *remembered = held_find(&self->held, known->id);
    if (remembered && remembered->settled && remembered->object.partition == partition)
        sample[count++] = remembered;

    victim weakest = no_victim;
    for (size_t i = 0; i < count; i++)
        weakest = weaker(weakest, (victim){sample[i], value_of(self, &sample[i]->object, now_ms)});
    if (weakest.entry)
        *known = (margin){weakest.entry->object.id, weakest.value};
    return weakest;
}

/* Searches the partition whose margin was weakest, one at random to keep the margins fresh, and `home`. */
static victim weakest_anywhere(policy *self, uint8_t home, int64_t now_ms)
{
    const margin *margins = ((ripple *)self->state)->margins;
    uint8_t occupied[PARTITION_COUNT];
    uint32_t count = 0;
    for (int i = 0; i < PARTITION_COUNT; i++)
        if (self->held.partitions[i].pool_count)
            occupied[count++] = (uint8_t)i;
    if (!count)
        return no_victim;
    uint8_t likeliest = occupied[0];
    for (uint32_t i = 1; i < count; i++)
        if (margins[occupied[i]].value < margins[likeliest].value)
            likeliest = occupied[i];
    uint8_t chance = occupied[random_below(&self->held.random, count)];

    victim weakest = weakest_in(self, home, now_ms);
    if (likeliest != home)
        weakest = weaker(weakest, weakest_in(self, likeliest, now_ms));
    if (chance != home && chance != likeliest)
        weakest = weaker(weakest, weakest_in(self, chance, now_ms));
    return weakest;
}

/* Evicts either the candidate or one settled object in its favour. */
static void contest(policy *self, held_entry *candidate, int64_t now_ms)
{
    quotas *shares = &((ripple *)self->state)->quotas;
    uint8_t home = candidate->object.partition;
    double value = value_of(self, &candidate->object, now_ms);

    int borrower = quotas_borrower(shares, &self->held);
    if (borrower >= 0 && quotas_cover(shares, &self->held, home, candidate->object.size)) {
        victim lodger = weakest_in(self, (uint8_t)borrower, now_ms);
        if (value * OWNER_ADVANTAGE > lodger.value) {
            policy_evict(self, lodger.entry);
            return;
        }
    }

    victim weakest = weakest_anywhere(self, home, now_ms);
    if (value <= weakest.value) {
        policy_evict(self, candidate);
        return;
    }
    policy_object loser = weakest.entry->object;
    policy_evict(self, weakest.entry);
    quotas_concede(shares, &self->held, loser.partition, home, loser.size);
}

static uint64_t transit_size(const policy *self)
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

/* Settles a fill if that displaces nothing. */
static bool settle(policy *self, held_entry *entry, uint64_t transit)
{
    uint64_t settled_bytes = self->held.bytes - self->held.queued_bytes;
    if (settled_bytes + entry->object.size > self->setup.capacity - transit)
        return false;
    ripple *state = self->state;
    held_settle(&self->held, entry);
    quotas_settle(&state->quotas, &self->held, entry->object.partition, entry->object.size);
    return true;
}

/* An object that would empty most of the cache gets no free stay. */
static bool is_too_costly(policy *self, const policy_object *object, int64_t now_ms)
{
    if (object->size <= self->setup.capacity / 2 || object->size <= policy_room(self))
        return false;
    victim weakest = weakest_anywhere(self, object->partition, now_ms);
    return weakest.entry && value_of(self, object, now_ms) <= weakest.value;
}

static bool ripple_admit(policy *self, const policy_object *object, void *handle, int64_t now_ms)
{
    if (is_too_costly(self, object, now_ms))
        return false;
    uint64_t transit = transit_size(self);
    for (;;) {
        held_entry *leaving = due_to_leave(self, object->size, transit);
        if (leaving && settle(self, leaving, transit))
            continue;
        if (policy_room(self) >= object->size)
            break;
        if (leaving) {
            contest(self, leaving, now_ms);
        } else {
            held_entry *weakest = weakest_anywhere(self, object->partition, now_ms).entry;
            policy_evict(self, weakest ? weakest : held_oldest(&self->held));
        }
    }
    held_add(&self->held, object, handle);
    return true;
}

static uint64_t ripple_quota(const policy *self, uint8_t partition)
{
    const ripple *state = self->state;
    return state->quotas.bytes[partition];
}

const policy_scheme ripple_scheme = {
    .name = "ripple",
    .create = ripple_create,
    .destroy = ripple_destroy,
    .request = ripple_request,
    .admit = ripple_admit,
    .quota = ripple_quota,
};
