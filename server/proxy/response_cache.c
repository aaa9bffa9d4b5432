#include "server/proxy/response_cache.h"

#include "policies/mix.h"
#include "server/base/clock.h"
#include "server/http/cors.h"
#include "server/proxy/access.h"
#include "server/proxy/compress.h"

#include <assert.h>
#include <stdlib.h>

enum { SLOT_COUNT = 4096 };

struct response_cache {
    unsigned spare_files; /* a response from a file holds a descriptor of its own */
    cached_response *slots[SLOT_COUNT];
    uint32_t last_offered[SLOT_COUNT]; /* half a hash */
};

response_cache *response_cache_create(unsigned max_files)
{
    response_cache *self = calloc(1, sizeof *self);
    if (self)
        self->spare_files = max_files;
    return self;
}

void cached_response_release(cached_response *self)
{
    assert(!self || self->references > 0);
    if (!self || --self->references > 0)
        return;
    response_free(&self->response);
    self->owner->spare_files += self->stored.body->file >= 0;
    cached_release(&self->stored);
    free(self);
}

void response_cache_free(response_cache *self)
{
    for (size_t i = 0; self && i < SLOT_COUNT; i++)
        cached_response_release(self->slots[i]);
    free(self);
}

static bool is_valid(const cached_response *self, int64_t now_ms)
{
    return now_ms >= self->made_ms && now_ms < self->until_ms && !self->stored.entry->retired &&
           !self->stored.body->superseded;
}

void response_cache_sweep(response_cache *self)
{
    int64_t now_ms = clock_wall_ms();
    for (size_t i = 0; i < SLOT_COUNT; i++) {
        if (self->slots[i] && !is_valid(self->slots[i], now_ms)) {
            cached_response_release(self->slots[i]);
            self->slots[i] = NULL;
        }
    }
}

/* Whether the response depends on nothing but the URL and the range. */
static bool is_plain_request(const exchange *asking)
{
    const request_fields *fields = &asking->request.fields;
    return asking->request.kind == METHOD_GET && !fields->if_none_match && !fields->if_modified_since &&
           !fields->if_range && !fields->if_match && !fields->if_unmodified_since &&
           !(fields->origin && asking->settings->cors == CORS_LISTED) &&
           !access_involves_credentials(&asking->request) && !asking->proxy->draining;
}

static byte_range range_of(const request *asked)
{
    return asked->ranged ? asked->range : (byte_range){.first = RANGE_OPEN};
}

/* Tells apart the plain requests that get different responses even so. */
static unsigned form_for(const exchange *asking, cached stored)
{
    bool lacks_added_headers = asking->settings->added_headers.size && exchange_is_for_node(asking);
    return 2 * compress_choose(asking, stored.entry, stored.body->size) + lacks_added_headers;
}

static uint64_t hash_of(const exchange *asking)
{
    return mix_pair(asking->request.url_hash, range_of(&asking->request).first);
}

static cached_response **slot_for(const exchange *asking)
{
    return &asking->proxy->responses->slots[hash_of(asking) % SLOT_COUNT];
}

/* Among many objects most responses are not asked for again in time. Freeing one later, when its memory has
 * gone cold, costs more than making it did. So only the second in a row for its slot is kept. */
static bool is_offered_again(const exchange *answered)
{
    uint64_t hash = hash_of(answered);
    uint32_t *last = &answered->proxy->responses->last_offered[hash % SLOT_COUNT], before = *last;
    *last = (uint32_t)(hash >> 32);
    return *last == before;
}

/* A worker's plain and TLS connections share its responses, but for those that go by sendfile. */
static bool suits_connection(const cached_response *self, const connection *via)
{
    return self->response.content != CONTENT_FILE || via->can_sendfile;
}

cached_response *response_cache_find(exchange *asking)
{
    cached_response *self = *slot_for(asking);
    byte_range range = range_of(&asking->request);
    if (!self || self->settings != asking->settings || !is_plain_request(asking) ||
        !suits_connection(self, asking->connection) || !is_valid(self, asking->now_ms) ||
        self->range.first != range.first || self->range.last != range.last ||
        self->range.suffix != range.suffix ||
        !span_equals(entry_url(self->stored.entry), request_url(&asking->request)) ||
        self->form != form_for(asking, self->stored) || !playback_may_reuse(&asking->playback, &self->info))
        return NULL;
    self->references++;
    return self;
}

cached_response *response_cache_keep(exchange *answered)
{
    const cached *found = &answered->lookup.found.response;
    const entry *head = found->entry;
    const freshness *life = &head->facts.freshness;
    if (answered->lookup.found.outcome != OUTCOME_HIT || !is_plain_request(answered) || head->vary_size ||
        answered->lookup.found.prefetched || life->shortened || head->facts.status != HTTP_OK ||
        answered->now_ms < life->born_ms || !is_offered_again(answered) ||
        cors_offers_credentials(entry_headers(head)))
        return NULL;
    response_cache *owner = answered->proxy->responses;
    cached_response *self = found->body->file < 0 || owner->spare_files > 0 ? malloc(sizeof *self) : NULL;
    if (!self)
        return NULL;
    owner->spare_files -= found->body->file >= 0;
    int64_t same_age_ms = 1000 - (answered->now_ms - life->born_ms) % 1000;
    int64_t left_ms = freshness_left_ms(life, answered->now_ms);
    *self = (cached_response){.references = 2,
                              .owner = owner,
                              .settings = answered->settings,
                              .stored = cached_retain(*found),
                              .response = answered->response,
                              .info = answered->playback.info,
                              .object = slice_as_object(&head->facts.media, head->facts.slice, head->id,
                                                        store_charge(head, found->body->size)),
                              .made_ms = answered->now_ms,
                              .until_ms = answered->now_ms + (left_ms < same_age_ms ? left_ms : same_age_ms),
                              .range = range_of(&answered->request),
                              .form = form_for(answered, *found)};
    answered->response = (http_response){0};
    cached_response **slot = slot_for(answered);
    cached_response_release(*slot);
    *slot = self;
    return self;
}
