/* What a policy says to the tiers above and below it. The server carries these messages over HTTP and the
 * simulator by hand. Any of them may be lost, and a policy without the notion of tiers ignores them all. */
#pragma once

#include "policies/policy.h"

/* Children and parents are numbered by the caller, each from 0. */
enum { POLICY_MAX_CHILDREN = 64, POLICY_MAX_PARENTS = 32, POLICY_REPORT_BYTES = 64 * 1024 };

/* Says which of several parents an object is fetched through. */
typedef struct {
    unsigned number;
    bool (*serves)(void *context, uint64_t id); /* NULL when this parent serves every object */
    void *context;
} policy_parent;

/* Whether the named policy says anything to other tiers. */
bool policy_knows_tiers(const char *name);

/* As a child. A parent counts from its first reply until it is forgotten. */

/* For a miss that goes to a parent, after the request has been noted. `object->size` may be 0. */
policy_note policy_note_for_parent(policy *self, const policy_object *object, int64_t now_ms);
/* Called for each parent up to ten times a second, and at least every second. Returns the bytes written, at
 * most POLICY_REPORT_BYTES; 0 when there is nothing to say. */
size_t policy_write_report(policy *self, const policy_parent *parent, uint8_t *report, int64_t now_ms);
/* False if it is malformed. */
bool policy_read_reply(policy *self, unsigned parent, const uint8_t *reply, size_t size, int64_t now_ms);
/* The parent is down, or has restarted and knows nothing. */
void policy_forget_parent(policy *self, unsigned parent);
/* A demoted object was not uploaded after all, so its bytes return to the budget. */
void policy_refund_upload(policy *self, uint64_t size);

/* As a parent. */

/* In place of policy_request, for a request that a child sent. */
void policy_request_from(policy *self, unsigned child, const policy_object *object, policy_note note,
                         int64_t now_ms);
/* Writes at most POLICY_REPORT_BYTES to `reply`. False if the report is malformed. */
bool policy_read_report(policy *self, unsigned child, const uint8_t *report, size_t size, uint8_t *reply,
                        size_t *reply_size, int64_t now_ms);
/* A child offers an object that it has dropped. True if it should be uploaded: it is not resident, and is
 * worth more than what it would displace. The upload then arrives through policy_admit. */
bool policy_wants(policy *self, unsigned child, const policy_object *object, policy_note note,
                  int64_t now_ms);
/* The child has gone, or restarted empty. Its number may be used again. */
void policy_forget_child(policy *self, unsigned child);
/* The bytes of this node's room that serve the child. */
uint64_t policy_child_share(const policy *self, unsigned child);
