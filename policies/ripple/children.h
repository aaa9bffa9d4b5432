/* How the demand that a parent knows of divides among its children and its own viewers. */
#pragma once

#include "policies/demand.h"
#include "policies/ripple/child_presence.h"

/* The source of a request that no child sent. */
enum { OWN_VIEWERS = POLICY_MAX_CHILDREN };

/* Two shares of some bytes, as one child sees them. */
typedef struct {
    double owned;  /* its part, when each object is split among those who need it, by their demand */
    double denied; /* what is kept for others and is of no use to it */
} allotment;

typedef struct {
    bool present;
    report_summary summary;
    allotment allotted;
    uint32_t samples;
} child_account;

typedef struct {
    child_account each[POLICY_MAX_CHILDREN];
    unsigned count;
    double objects; /* resident below, copies included */
    child_presence presence;
    counts by_title; /* requests for each title, and for each title from each child */
    double requests[POLICY_MAX_CHILDREN + 1], all_requests; /* by source, in the unit of `by_title` */
} children;

/* False when memory ran out; children_clear is safe either way. */
bool children_init(children *self, uint64_t salt);
void children_clear(children *self);

void children_add(children *self, unsigned child);
void children_forget(children *self, unsigned child);
void children_note_summary(children *self, unsigned child, report_summary summary);
/* Among how many nodes this tier's keys are shared, averaged over the traffic. */
double children_sharers(const children *self);
/* Of the requests that this node counts. */
double children_traffic_share(const children *self, unsigned child);

void children_count(children *self, unsigned source, const policy_object *object, uint32_t times,
                    uint32_t path_objects);
/* The share of an object's demand that no child's copy meets. */
double children_unmet(const children *self, const demand *known, const policy_object *object);

allotment children_allot(const children *self, const demand *known, unsigned child,
                         const policy_object *object);
/* Blends one sample of the resident bytes into the child's account. */
void children_note_allotment(children *self, unsigned child, allotment sampled);
/* The child's share of the resident bytes. The shares add up to at most 1. */
double children_share(const children *self, unsigned child);
