/* Each worker's finished responses for its latest hits. While one is valid, which is until its Age changes, a
 * repeated request takes none of the store's locks and builds no header. */
#pragma once

#include "server/proxy/frontend.h"

typedef struct response_cache response_cache;

typedef struct {
    unsigned references;
    response_cache *owner;
    const config *settings; /* that it was made under; only compared */
    cached stored;
    http_response response;
    policy_object object;
    playback_info info;
    int64_t made_ms, until_ms;
    byte_range range;
    unsigned form;
} cached_response;

response_cache *response_cache_create(unsigned max_files);
void response_cache_free(response_cache *self);

/* Drops the responses that are no longer valid, so that they do not keep evicted bodies alive. */
void response_cache_sweep(response_cache *self);

/* Each returns a reference, or NULL. Keeping takes the exchange's response, and only does so for a plain hit.
 */
cached_response *response_cache_find(exchange *asking);
cached_response *response_cache_keep(exchange *answered);
void cached_response_release(cached_response *self); /* accepts NULL */
