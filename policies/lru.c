/* Least recently used: admits everything. The baseline that the others are measured against. */
#include "policies/scheme.h"

static void lru_request(policy *self, const policy_object *object, int64_t now_ms)
{
    (void)now_ms;
    resident_entry *entry = resident_find(&self->resident, object->id);
    if (entry)
        resident_requeue(&self->resident, entry);
}

static bool lru_admit(policy *self, const policy_object *object, void *handle, int64_t now_ms)
{
    (void)now_ms;
    while (policy_room(self) < object->size)
        policy_evict(self, resident_oldest(&self->resident));
    resident_add(&self->resident, object, handle);
    return true;
}

const policy_scheme lru_scheme = {.name = "lru", .request = lru_request, .admit = lru_admit};
