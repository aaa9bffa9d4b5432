/* What the files of the `ripple` scheme share. */
#pragma once

#include "policies/demand.h"
#include "policies/ripple/children.h"
#include "policies/ripple/finder.h"
#include "policies/ripple/journal.h"
#include "policies/ripple/quotas.h"
#include "policies/ripple/uploads.h"
#include "policies/scheme.h"

/* Both tables may overflow at small cost, as their comments say, so they have a fixed size. */
enum { RELEASED_SLOTS = 1024, PENDING_SLOTS = 4096 };

/* What other tiers were told of a fill. A resident entry keeps it in `scheme_data`. */
typedef enum {
    FILL_UNANNOUNCED,
    FILL_PROMISED, /* the parent heard that this node will keep it */
    FILL_DECLINED, /* the parent heard that it will not */
    FILL_UPLOADED, /* a child offered it, and was asked to send it */
} fill_intent;

/* Carries an intent from the request to the admission. One that is overwritten costs only a later correction.
 */
typedef struct {
    uint64_t id;
    fill_intent intent;
} pending_admission;

/* The weakest object that sampling has met in a partition. It joins the next sample, so the search
 * improves over time. Once it is gone, its value still tells how weak the partition's weakest objects are. */
typedef struct {
    uint64_t id;
    double value;
} weakest_seen;

typedef struct {
    uint32_t live;                      /* a bit for each parent */
    double volumes[POLICY_MAX_PARENTS]; /* the bytes that this node can count on, there and above */
    double volume;                      /* their sum */
    double floor; /* the share of this node's requests that makes an object worth keeping there or above */
} parents;

typedef struct {
    demand demand;
    quotas quotas;
    weakest_seen weakest[PARTITION_COUNT];
    /* Objects here and in other tiers, and the latter alone. The first sets how fast demand ages and how much
     * of it is remembered. */
    uint32_t path_objects, objects_elsewhere;

    double large_fill;    /* the largest size of late */
    double evicted_share; /* a moving mean, of the victims that somebody wanted */

    children children;
    /* A ring of copies that nobody needs, oldest first. Sampling finds those that it has no room for. */
    uint64_t released[RELEASED_SLOTS];
    uint64_t first_released, end_released;

    parents parents;
    journal journal;
    finder finder;
    uploads uploads;
    pending_admission pending[PENDING_SLOTS];
} ripple;

typedef struct {
    resident_entry *entry; /* NULL when there is none */
    double value;
} victim;

typedef struct {
    resident_entry *victim; /* NULL when the candidate loses */
    bool moves_quota;
    double victim_value;
} admission_decision;

/* ripple.c. A scheme may be built on these, with a state that starts with a `ripple`. */

void *ripple_create_sized(const policy_setup *setup, size_t size);
void ripple_destroy(void *opaque);
void ripple_request(policy *self, const policy_object *object, int64_t now_ms);
bool ripple_admit(policy *self, const policy_object *object, void *handle, int64_t now_ms);
uint64_t ripple_quota(const policy *self, uint8_t partition);
void ripple_resize(policy *self, int64_t now_ms);
learning ripple_learning(void *opaque);
extern const tier_scheme ripple_tiers;

#define RIPPLE_STORAGE                                                                                       \
    .admit = ripple_admit, .quota = ripple_quota, .resize = ripple_resize, .learning = ripple_learning

uint64_t ripple_transit_size(const policy *self);
/* Whether an object could settle without displacing any. */
bool ripple_has_room(const policy *self, uint64_t size);
/* Counts requests that were made here or below. `source` is a child or OWN_VIEWERS. */
void ripple_count(policy *self, unsigned source, const policy_object *object, uint32_t times, int64_t now_ms);
/* Counts a request that reached this node. */
void ripple_serve(policy *self, unsigned source, const policy_object *object, int64_t now_ms);

/* admission.c */

/* The aged requests of this node's viewers, and of the children that do not hold the object. */
double ripple_value(const policy *self, const policy_object *object, int64_t now_ms);
/* The settled object to drop first, as far as a sample tells. */
victim ripple_weakest(policy *self, uint8_t home, int64_t now_ms);
/* Whom a candidate would displace. Evicts nothing. */
admission_decision ripple_decide_admission(policy *self, const policy_object *candidate, fill_intent intent,
                                           int64_t now_ms);
void ripple_release_if_unneeded(policy *self, const resident_entry *entry);

/* child.c */

void ripple_track_request(policy *self, const policy_object *object, int64_t now_ms);
/* Whether the object is here, and not just in transit. */
bool ripple_keeps(const policy *self, uint64_t id);
void ripple_expect_fill(policy *self, uint64_t id, fill_intent intent);
/* Accounts for an object on offer, and takes up its pending admission. */
fill_intent ripple_track_fill(policy *self, const policy_object *object);
/* Tells the parent of an object that is about to be evicted, and may demote it. */
void ripple_before_evict(policy *self, const resident_entry *entry, int64_t now_ms);

policy_note ripple_note_for_parent(policy *self, const policy_object *object, int64_t now_ms);
size_t ripple_write_report(policy *self, const policy_parent *parent, uint8_t *bytes, int64_t now_ms);
bool ripple_read_reply(policy *self, unsigned parent, const uint8_t *bytes, size_t size, int64_t now_ms);
void ripple_forget_parent(policy *self, unsigned parent);
void ripple_refund_upload(policy *self, uint64_t size);

/* parent.c */

void ripple_request_from(policy *self, unsigned child, const policy_object *object, policy_note note,
                         int64_t now_ms);
size_t ripple_read_report(policy *self, unsigned child, const uint8_t *bytes, size_t size, uint8_t *reply,
                          int64_t now_ms);
bool ripple_wants(policy *self, unsigned child, const policy_object *object, policy_note note,
                  int64_t now_ms);
void ripple_forget_child(policy *self, unsigned child);
uint64_t ripple_child_share(const policy *self, unsigned child);
