/* What a request asks for: which segment it is, and which variant and slice of its URL would answer it. */
#pragma once

#include "server/proxy/exchange.h"

/* What the URL is, by the catalog or its name. */
const media_info *key_identify(exchange *self);
/* Whether a player loads it, by the catalog, its name or what is stored under it. */
bool key_is_for_player(exchange *self);

/* The key of the request's URL under `vary`. `slice` may be WHOLE_RESOURCE. */
void key_build(const exchange *self, span vary, uint64_t slice, text *key);

/* From now on the lookup is for this slice, or for the one with the first byte that is wanted. */
void key_use_slice(exchange *self, uint64_t slice);
void key_use_first_slice(exchange *self);

/* Finds a stored response, fresh or not, and drops one that is wrong however fresh. Without one, it leaves in
 * the lookup's `key` what a fetch should bring. */
bool key_find_stored(exchange *self, cached *found);
