/* What a caching scheme implements. To add one: write its file, and name it in SCHEMES below. */
#pragma once

#include "policies/held.h"
#include "policies/policy.h"

typedef struct {
    const char *name;
    /* Optional: the scheme's own state; NULL when memory ran out. */
    void *(*create)(const policy_setup *setup);
    void (*destroy)(void *state);
    void (*request)(policy *self, const policy_object *object, int64_t now_ms);
    /* The object is not held and is no larger than the capacity, and held_add will not fail. */
    bool (*admit)(policy *self, const policy_object *object, void *handle, int64_t now_ms);
    /* Optional. */
    uint64_t (*quota)(const policy *self, uint8_t partition);
} policy_scheme;

struct policy {
    const policy_scheme *scheme;
    policy_setup setup;
    held_set held;
    void *state;
};

#define SCHEMES(SCHEME) SCHEME(ripple) SCHEME(lru) SCHEME(lfu)

#define DECLARE_SCHEME(name) extern const policy_scheme name##_scheme;
SCHEMES(DECLARE_SCHEME)

/* Bytes of the capacity that nothing takes. */
uint64_t policy_room(const policy *self);

/* Drops a held object and tells the owner. */
void policy_evict(policy *self, held_entry *entry);
