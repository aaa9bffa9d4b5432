/* Checks what callers and peers say, and passes it to a scheme that knows of tiers. */
#include "policies/scheme.h"

#include <assert.h>

/* No one object is asked for more often than this each second. */
static const float max_demand = 1e6F;

static policy_note sanitised(policy_note note)
{
    if (!(note.demand >= 0 && note.demand <= max_demand))
        note.demand = 0;
    return note;
}

static bool accepts_child(const policy *self, unsigned child)
{
    return self->scheme->tiers && child < POLICY_MAX_CHILDREN;
}

static bool accepts_parent(const policy *self, unsigned parent)
{
    return self->scheme->tiers && parent < POLICY_MAX_PARENTS;
}

policy_note policy_note_for_parent(policy *self, const policy_object *object, int64_t now_ms)
{
    assert(!self->in_callback);
    if (!self->scheme->tiers || !self->scheme->tiers->note_for_parent || object->partition >= PARTITION_COUNT)
        return (policy_note){0};
    return sanitised(self->scheme->tiers->note_for_parent(self, object, now_ms));
}

size_t policy_write_report(policy *self, const policy_parent *parent, uint8_t *report, int64_t now_ms)
{
    assert(!self->in_callback);
    if (!accepts_parent(self, parent->number) || !self->scheme->tiers->write_report)
        return 0;
    return self->scheme->tiers->write_report(self, parent, report, now_ms);
}

bool policy_read_reply(policy *self, unsigned parent, const uint8_t *reply, size_t size, int64_t now_ms)
{
    assert(!self->in_callback);
    /* An empty reply comes from a parent whose policy has no notion of tiers. */
    if (!accepts_parent(self, parent) || !self->scheme->tiers->read_reply || size == 0) {
        policy_forget_parent(self, parent);
        return true;
    }
    return size <= POLICY_REPORT_BYTES && self->scheme->tiers->read_reply(self, parent, reply, size, now_ms);
}

void policy_forget_parent(policy *self, unsigned parent)
{
    assert(!self->in_callback);
    if (accepts_parent(self, parent) && self->scheme->tiers->forget_parent)
        self->scheme->tiers->forget_parent(self, parent);
}

void policy_refund_upload(policy *self, uint64_t size)
{
    assert(!self->in_callback);
    if (self->scheme->tiers && self->scheme->tiers->refund_upload)
        self->scheme->tiers->refund_upload(self, size);
}

void policy_request_from(policy *self, unsigned child, const policy_object *object, policy_note note,
                         int64_t now_ms)
{
    assert(!self->in_callback);
    if (accepts_child(self, child) && object->partition < PARTITION_COUNT)
        self->scheme->tiers->request_from(self, child, object, sanitised(note), now_ms);
    else
        policy_request(self, object, now_ms);
}

bool policy_read_report(policy *self, unsigned child, const uint8_t *report, size_t size, uint8_t *reply,
                        size_t *reply_size, int64_t now_ms)
{
    assert(!self->in_callback);
    *reply_size = 0;
    if (!accepts_child(self, child) || size == 0)
        return true;
    if (size <= POLICY_REPORT_BYTES)
        *reply_size = self->scheme->tiers->read_report(self, child, report, size, reply, now_ms);
    return *reply_size > 0;
}

bool policy_wants(policy *self, unsigned child, const policy_object *object, policy_note note, int64_t now_ms)
{
    assert(!self->in_callback);
    return accepts_child(self, child) && object->partition < PARTITION_COUNT &&
           object->size <= self->setup.capacity && !resident_find(&self->pinned, object->id) &&
           layering_supports(&self->layers, object) && self->scheme->tiers->wants &&
           self->scheme->tiers->wants(self, child, object, sanitised(note), now_ms);
}

void policy_forget_child(policy *self, unsigned child)
{
    assert(!self->in_callback);
    if (accepts_child(self, child))
        self->scheme->tiers->forget_child(self, child);
}

uint64_t policy_child_share(const policy *self, unsigned child)
{
    return accepts_child(self, child) && self->scheme->tiers->child_share
               ? self->scheme->tiers->child_share(self, child)
               : 0;
}
