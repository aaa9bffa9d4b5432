#include "server/proxy/ready.h"

#include "server/base/clock.h"
#include "server/base/counters.h"
#include "server/proxy/source.h"

#include <stdlib.h>

enum { SLOT_COUNT = 4096 };

struct ready {
    unsigned references;
    ready_cache *owner;
    cached held;
    struct MHD_Response *response;
    policy_object object;
    showing showing;
    int64_t made_ms, until_ms;
    byte_range range;
    answer_plan plan;
};

struct ready_cache {
    unsigned spare_files; /* a response from a file holds a descriptor of its own */
    ready *slots[SLOT_COUNT];
};

ready_cache *ready_cache_create(unsigned most_files)
{
    ready_cache *self = calloc(1, sizeof *self);
    if (self)
        self->spare_files = most_files;
    return self;
}

void ready_release(ready *self)
{
    if (!self || --self->references > 0)
        return;
    MHD_destroy_response(self->response);
    self->owner->spare_files += self->held.body->file >= 0;
    cached_release(&self->held);
    free(self);
}

void ready_cache_free(ready_cache *self)
{
    for (size_t i = 0; self && i < SLOT_COUNT; i++)
        ready_release(self->slots[i]);
    free(self);
}

static bool is_valid(const ready *self, int64_t now_ms)
{
    return now_ms >= self->made_ms && now_ms < self->until_ms && !self->held.entry->retired &&
           !self->held.body->superseded;
}

void ready_sweep(ready_cache *self)
{
    int64_t now_ms = clock_wall_ms();
    for (size_t i = 0; i < SLOT_COUNT; i++) {
        if (self->slots[i] && !is_valid(self->slots[i], now_ms)) {
            ready_release(self->slots[i]);
            self->slots[i] = NULL;
        }
    }
}

/* Whether the answer depends on nothing but the URL and the range. */
static bool is_plain_request(const exchange *asking)
{
    const request_fields *fields = &asking->request.fields;
    return asking->request.kind == METHOD_GET && !fields->if_none_match && !fields->if_modified_since &&
           !fields->if_range && !fields->if_match && !fields->if_unmodified_since &&
           !(fields->origin && asking->settings->cors == CORS_LISTED) && !asking->worker->draining;
}

static byte_range range_of(const request *asked)
{
    return asked->ranged ? asked->range : (byte_range){.first = RANGE_OPEN};
}

static ready **slot_for(const exchange *asking)
{
    uint64_t spread = range_of(&asking->request).first * UINT64_C(0x9e3779b97f4a7c15) >> 32;
    return &asking->worker->ready->slots[(asking->lookup.url_hash ^ spread) % SLOT_COUNT];
}

ready *ready_find(exchange *asking)
{
    ready *self = *slot_for(asking);
    byte_range range = range_of(&asking->request);
    if (!self || !is_plain_request(asking) || !is_valid(self, asking->now_ms) ||
        self->range.first != range.first || self->range.last != range.last ||
        self->range.suffix != range.suffix ||
        !span_equals(entry_url(self->held.entry), text_span(&asking->request.target.url)))
        return NULL;
    self->references++;
    return self;
}

ready *ready_keep(exchange *answered, struct MHD_Response *response, const answer_plan *plan)
{
    const cached *held = &answered->source.held;
    const entry *head = held->entry;
    const freshness *life = &head->facts.freshness;
    if (answered->source.outcome != OUTCOME_HIT || !is_plain_request(answered) || head->vary_size ||
        answered->source.prefetched || life->shortened || head->facts.status != MHD_HTTP_OK ||
        answered->now_ms < life->born_ms)
        return NULL;
    ready_cache *owner = answered->worker->ready;
    ready *self = held->body->file < 0 || owner->spare_files > 0 ? malloc(sizeof *self) : NULL;
    if (!self)
        return NULL;
    owner->spare_files -= held->body->file >= 0;
    int64_t same_age_ms = 1000 - (answered->now_ms - life->born_ms) % 1000;
    int64_t left_ms = freshness_left_ms(life, answered->now_ms);
    *self = (ready){
        .references = 2,
        .owner = owner,
        .held = cached_retain(*held),
        .response = response,
        .showing = answered->showing,
        .object = subject_as_object(&head->facts.subject, head->id, store_charge(head, held->body->size)),
        .made_ms = answered->now_ms,
        .until_ms = answered->now_ms + (left_ms < same_age_ms ? left_ms : same_age_ms),
        .range = range_of(&answered->request),
        .plan = *plan};
    ready **slot = slot_for(answered);
    ready_release(*slot);
    *slot = self;
    return self;
}

enum MHD_Result ready_queue(exchange *asking)
{
    asking->phase = PHASE_ANSWERED;
    asking->sent.status = asking->ready->plan.status;
    asking->sent.bytes = asking->ready->plan.count;
    answer_expect_body(asking, asking->ready->held, &asking->ready->plan);
    return MHD_queue_response(asking->connection, asking->ready->plan.status, asking->ready->response);
}

enum MHD_Result ready_send(exchange *asking)
{
    const ready *self = asking->ready;
    exchange_note_demand(asking, &self->object);
    source_count_hit(asking, self->held);
    asking->showing = self->showing;
    exchange_count(asking, OUTCOME_HIT);
    counter_add(BYTES_SERVED, self->plan.count);
    counter_add(BYTES_FROM_CACHE, self->plan.count);
    return ready_queue(asking);
}
