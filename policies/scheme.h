/* What a caching scheme implements. To add one, write its file (lru.c is the shortest), list that in
 * local.mk, and add its line to SCHEMES below. `--policy`, the simulator and the property tests read the
 * list. */
#pragma once

#include "policies/demand.h"
#include "policies/layering.h"
#include "policies/pins.h"
#include "policies/resident.h"
#include "policies/tiers.h"

/* For a scheme that knows of tiers: each call of tiers.h, with its numbers and its note already checked. Any
 * but `request_from`, `read_report` and `forget_child` may be NULL. */
typedef struct {
    policy_note (*note_for_parent)(policy *self, const policy_object *object, int64_t now_ms);
    size_t (*write_report)(policy *self, const policy_parent *parent, uint8_t *report, int64_t now_ms);
    bool (*read_reply)(policy *self, unsigned parent, const uint8_t *reply, size_t size, int64_t now_ms);
    void (*forget_parent)(policy *self, unsigned parent);
    void (*refund_upload)(policy *self, uint64_t size);
    void (*request_from)(policy *self, unsigned child, const policy_object *object, policy_note note,
                         int64_t now_ms);
    /* Returns the size of the reply; 0 if the report is malformed. */
    size_t (*read_report)(policy *self, unsigned child, const uint8_t *report, size_t size, uint8_t *reply,
                          int64_t now_ms);
    bool (*wants)(policy *self, unsigned child, const policy_object *object, policy_note note,
                  int64_t now_ms);
    void (*forget_child)(policy *self, unsigned child);
    uint64_t (*child_share)(const policy *self, unsigned child);
} tier_scheme;

/* What a scheme has learned that should outlive a restart. Either may be NULL. */
typedef struct {
    counts *own;
    demand *pooled;
} learning;

typedef struct {
    const char *name;
    /* Optional: the scheme's own state; NULL when memory ran out. */
    void *(*create)(const policy_setup *setup);
    void (*destroy)(void *state);
    void (*request)(policy *self, const policy_object *object, int64_t now_ms);
    /* The object is not resident and is no larger than the capacity, and resident_add will not fail. */
    bool (*admit)(policy *self, const policy_object *object, void *handle, int64_t now_ms);
    /* Optional. */
    uint64_t (*quota)(const policy *self, uint8_t partition);
    /* Optional: the capacity has changed. Whatever is still over it afterwards goes oldest first. */
    void (*resize)(policy *self, int64_t now_ms);
    learning (*learning)(void *state); /* optional */
    const tier_scheme *tiers;          /* optional */
} policy_scheme;

struct policy {
    const policy_scheme *scheme;
    policy_setup setup; /* with the capacity that is left for the scheme */
    resident_set resident;
    void *state;

    /* No scheme needs the rest. */
    uint64_t whole_capacity;
    pin_table pins;
    resident_set pinned; /* what is here because of a pin, all in the queue */
    layering layers;
    bool in_callback; /* the owner is running, in the middle of an eviction, and may not call back */
};

/* Every policy that a server can run. SCHEME(x) names the `x_scheme` of its file. */
// clang-format off
#define SCHEMES(SCHEME) \
    SCHEME(ripple)      \
    SCHEME(lru)         \
    SCHEME(lfu)         \
    SCHEME(streamcache) \
    SCHEME(predictive)  \
    SCHEME(deepcache)
// clang-format on

#define DECLARE_SCHEME(name) extern const policy_scheme name##_scheme;
SCHEMES(DECLARE_SCHEME)

/* Bytes of the capacity that nothing takes. Not for `resize`, when they may be negative. */
uint64_t policy_room(const policy *self);

/* Drops a resident object and tells the owner. */
void policy_evict(policy *self, resident_entry *entry);

/* Hands the owner an object that is about to be evicted, to offer to the parent. `setup.demote` is not NULL.
 */
void policy_demote(policy *self, const resident_entry *entry, policy_note note);
