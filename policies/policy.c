#include "policies/scheme.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#define LIST_SCHEME(name) &name##_scheme,
static const policy_scheme *const schemes[] = {SCHEMES(LIST_SCHEME)};
static const size_t scheme_count = sizeof schemes / sizeof(const policy_scheme *);

const char *policy_name(size_t index)
{
    return index < scheme_count ? schemes[index]->name : NULL;
}

static const policy_scheme *scheme_named(const char *name)
{
    for (size_t i = 0; i < scheme_count; i++)
        if (strcmp(schemes[i]->name, name) == 0)
            return schemes[i];
    return NULL;
}

bool policy_knows_tiers(const char *name)
{
    const policy_scheme *scheme = scheme_named(name);
    return scheme && scheme->tiers;
}

policy *policy_create(const char *name, const policy_setup *setup)
{
    const policy_scheme *scheme = scheme_named(name);
    policy *self = scheme ? malloc(sizeof *self) : NULL;
    if (!self)
        return NULL;
    *self = (policy){.scheme = scheme,
                     .setup = *setup,
                     .resident = {.random = setup->seed, .salt = setup->seed},
                     .whole_capacity = setup->capacity,
                     .pinned.salt = setup->seed};
    if (scheme->create) {
        self->state = scheme->create(setup);
        if (!self->state) {
            free(self);
            return NULL;
        }
    }
    return self;
}

void policy_free(policy *self)
{
    if (!self)
        return;
    assert(!self->in_callback);
    if (self->state)
        self->scheme->destroy(self->state);
    resident_clear(&self->resident);
    resident_clear(&self->pinned);
    pins_clear(&self->pins);
    layering_clear(&self->layers);
    free(self);
}

void policy_request(policy *self, const policy_object *object, int64_t now_ms)
{
    assert(!self->in_callback);
    if (object->partition < PARTITION_COUNT)
        self->scheme->request(self, object, now_ms);
}

static void tell_evicted(policy *self, const policy_object *object, void *handle)
{
    layering_remove(&self->layers, object, true);
    if (!self->setup.evict)
        return;
    self->in_callback = true;
    self->setup.evict(self->setup.context, object, handle);
    self->in_callback = false;
}

static void evict_from(policy *self, resident_set *set, resident_entry *entry)
{
    resident_entry gone = *entry;
    resident_remove(set, entry);
    tell_evicted(self, &gone.object, gone.handle);
}

/* After the scheme has returned, so that no entry goes from under it. `newcomer` is not the caller's yet, so
 * it goes without a word. It may be NULL. */
static void evict_orphans(policy *self, const policy_object *newcomer)
{
    for (uint64_t id = 0; layering_take_orphan(&self->layers, &id);) {
        resident_entry *entry = resident_find(&self->resident, id);
        if (entry && newcomer && id == newcomer->id)
            resident_remove(&self->resident, entry);
        else if (entry)
            policy_evict(self, entry);
    }
}

/* Gives the scheme what the pinned objects leave. */
static void fit_scheme(policy *self, int64_t now_ms)
{
    while (self->pinned.bytes > self->whole_capacity)
        evict_from(self, &self->pinned, resident_oldest(&self->pinned));
    self->setup.capacity = self->whole_capacity - self->pinned.bytes;
    if (self->scheme->resize)
        self->scheme->resize(self, now_ms);
    while (self->resident.bytes > self->setup.capacity) {
        resident_entry *victim = resident_oldest(&self->resident);
        if (!victim)
            resident_sample(&self->resident, resident_random_partition(&self->resident), &victim, 1);
        policy_evict(self, victim);
    }
    evict_orphans(self, NULL);
}

static bool add_pinned(policy *self, const policy_object *object, void *handle)
{
    assert(self->pinned.bytes <= self->whole_capacity);
    if (object->size > self->whole_capacity - self->pinned.bytes ||
        !resident_reserve(&self->pinned, object->partition))
        return false;
    resident_add(&self->pinned, object, handle);
    return true;
}

static bool offer_to_scheme(policy *self, const policy_object *object, void *handle, int64_t now_ms)
{
    bool taken = object->size <= self->setup.capacity &&
                 resident_reserve(&self->resident, object->partition) &&
                 self->scheme->admit(self, object, handle, now_ms);
    assert(taken == (resident_find(&self->resident, object->id) != NULL));
    assert(self->resident.bytes <= self->setup.capacity);
    evict_orphans(self, object);
    return taken && (object->layer == 0 || resident_find(&self->resident, object->id));
}

bool policy_restore(policy *self, const policy_object *object, void *handle, int64_t now_ms)
{
    assert(!self->in_callback);
    if (object->partition >= PARTITION_COUNT || resident_find(&self->resident, object->id) ||
        resident_find(&self->pinned, object->id) || !layering_add(&self->layers, object))
        return false;
    if (pins_contain(&self->pins, object->id) && add_pinned(self, object, handle)) {
        fit_scheme(self, now_ms);
        return true;
    }
    if (offer_to_scheme(self, object, handle, now_ms))
        return true;
    layering_remove(&self->layers, object, true);
    evict_orphans(self, NULL);
    return false;
}

bool policy_admit(policy *self, const policy_object *object, void *handle, int64_t now_ms)
{
    return (layering_supports(&self->layers, object) || pins_contain(&self->pins, object->id)) &&
           policy_restore(self, object, handle, now_ms);
}

bool policy_pin(policy *self, uint64_t id, int64_t until_ms, int64_t now_ms)
{
    assert(!self->in_callback);
    if (!pins_set(&self->pins, id, until_ms))
        return false;
    resident_entry *entry = resident_find(&self->resident, id);
    if (entry && add_pinned(self, &entry->object, entry->handle)) {
        resident_remove(&self->resident, entry);
        fit_scheme(self, now_ms);
    }
    return true;
}

static void unpin(void *context, uint64_t id, int64_t now_ms)
{
    policy *self = context;
    resident_entry *entry = resident_find(&self->pinned, id);
    resident_entry freed = entry ? *entry : (resident_entry){0};
    if (entry)
        resident_remove(&self->pinned, entry);
    fit_scheme(self, now_ms);
    if (!entry)
        return;
    if (!layering_supports(&self->layers, &freed.object) ||
        !offer_to_scheme(self, &freed.object, freed.handle, now_ms))
        tell_evicted(self, &freed.object, freed.handle);
    evict_orphans(self, NULL);
}

void policy_end_pins(policy *self, int64_t now_ms)
{
    assert(!self->in_callback);
    pins_expire(&self->pins, now_ms, unpin, self);
}

policy_partition policy_pinned(const policy *self)
{
    return (policy_partition){.bytes = self->pinned.bytes, .objects = self->pinned.objects};
}

/* The room that a pinned object leaves goes back to the scheme at the next change of pins or capacity: a
 * pin outlasts its object, which is expected back. */
void policy_remove(policy *self, uint64_t id)
{
    assert(!self->in_callback);
    resident_set *set = resident_find(&self->pinned, id) ? &self->pinned : &self->resident;
    resident_entry *entry = resident_find(set, id);
    if (!entry)
        return;
    layering_remove(&self->layers, &entry->object, false);
    resident_remove(set, entry);
}

void *policy_handle(const policy *self, uint64_t id)
{
    const resident_entry *entry = resident_find(&self->resident, id);
    entry = entry ? entry : resident_find(&self->pinned, id);
    return entry ? entry->handle : NULL;
}

void policy_resize(policy *self, uint64_t capacity, int64_t now_ms)
{
    assert(!self->in_callback);
    self->whole_capacity = capacity;
    fit_scheme(self, now_ms);
}

void policy_partitions(const policy *self, policy_partition partitions[PARTITION_COUNT])
{
    for (int i = 0; i < PARTITION_COUNT; i++)
        partitions[i] = (policy_partition){
            .bytes = self->resident.partitions[i].bytes + self->pinned.partitions[i].bytes,
            .objects = self->resident.partitions[i].objects + self->pinned.partitions[i].objects,
            .quota = self->scheme->quota ? self->scheme->quota(self, (uint8_t)i) : 0,
        };
}

uint64_t policy_room(const policy *self)
{
    assert(self->resident.bytes <= self->setup.capacity);
    return self->setup.capacity - self->resident.bytes;
}

void policy_evict(policy *self, resident_entry *entry)
{
    evict_from(self, &self->resident, entry);
}

void policy_demote(policy *self, const resident_entry *entry, policy_note note)
{
    self->in_callback = true;
    self->setup.demote(self->setup.context, &entry->object, entry->handle, note);
    self->in_callback = false;
}
