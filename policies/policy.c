#include "policies/scheme.h"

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

policy *policy_create(const char *name, const policy_setup *setup)
{
    const policy_scheme *scheme = scheme_named(name);
    policy *self = scheme ? malloc(sizeof *self) : NULL;
    if (!self)
        return NULL;
    *self = (policy){.scheme = scheme, .setup = *setup, .held = {.random = setup->seed, .salt = setup->seed}};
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
    if (self->state)
        self->scheme->destroy(self->state);
    held_clear(&self->held);
    free(self);
}

void policy_request(policy *self, const policy_object *object, int64_t now_ms)
{
    if (object->partition < PARTITION_COUNT)
        self->scheme->request(self, object, now_ms);
}

bool policy_admit(policy *self, const policy_object *object, void *handle, int64_t now_ms)
{
    if (object->partition >= PARTITION_COUNT || object->size > self->setup.capacity ||
        held_find(&self->held, object->id) || !held_reserve(&self->held, object->partition))
        return false;
    return self->scheme->admit(self, object, handle, now_ms);
}

void policy_remove(policy *self, uint64_t id)
{
    held_entry *entry = held_find(&self->held, id);
    if (entry)
        held_remove(&self->held, entry);
}

void *policy_handle(const policy *self, uint64_t id)
{
    const held_entry *entry = held_find(&self->held, id);
    return entry ? entry->handle : NULL;
}

void policy_resize(policy *self, uint64_t capacity, int64_t now_ms)
{
    self->setup.capacity = capacity;
    if (self->scheme->resize)
        self->scheme->resize(self, now_ms);
    while (self->held.bytes > capacity) {
        held_entry *victim = held_oldest(&self->held);
        if (!victim)
            held_sample(&self->held, held_random_partition(&self->held), &victim, 1);
        policy_evict(self, victim);
    }
}

void policy_partitions(const policy *self, policy_partition partitions[PARTITION_COUNT])
{
    for (int i = 0; i < PARTITION_COUNT; i++)
        partitions[i] = (policy_partition){
            .bytes = self->held.partitions[i].bytes,
            .objects = self->held.partitions[i].objects,
            .quota = self->scheme->quota ? self->scheme->quota(self, (uint8_t)i) : 0,
        };
}

uint64_t policy_room(const policy *self)
{
    return self->setup.capacity - self->held.bytes;
}

void policy_evict(policy *self, held_entry *entry)
{
    policy_object object = entry->object;
    void *handle = entry->handle;
    held_remove(&self->held, entry);
    if (self->setup.evict)
        self->setup.evict(self->setup.context, &object, handle);
}
