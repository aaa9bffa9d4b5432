/* Least recently used: admits everything. The baseline that the others are measured against. */
#include "policies/scheme.h"

static void lru_request(policy *self, const policy_object *object, int64_t now_ms)
{
    (void)now_ms;
    held_entry *entry = held_find(&self->held, object->id);
    if (entry)
        held_requeue(&self->held, entry);
}

static bool lru_admit(policy *self, const policy_object *object, void *handle, int64_t now_ms)
{
    (void)now_ms;
    while (policy_room(self) < object->size)
        policy_evict(self, held_oldest(&self->held));
    held_add(&self->held, object, handle);
    return true;
}

const policy_scheme lru_scheme = {.name = "lru", .request = lru_request, .admit = lru_admit};
