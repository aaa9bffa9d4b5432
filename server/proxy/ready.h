/* Each worker's finished responses for its latest hits. While one is valid, which is until its Age changes, a
 * repeated request takes no lock, builds no header and writes to nothing that another worker reads. */
#pragma once

#include "server/proxy/answer.h"

ready_cache *ready_cache_create(unsigned most_files);
void ready_cache_free(ready_cache *self);

/* Drops the responses that are no longer valid, so that they do not keep evicted bodies alive. */
void ready_sweep(ready_cache *self);

/* Each returns a reference, or NULL. Keeping takes the response, and only does so for a plain hit. */
ready *ready_find(exchange *asking);
ready *ready_keep(exchange *answered, struct MHD_Response *response, const answer_plan *plan);
void ready_release(ready *self); /* accepts NULL */

/* Queues the exchange's ready response. Sending also counts the hit. */
enum MHD_Result ready_queue(exchange *asking);
enum MHD_Result ready_send(exchange *asking);
