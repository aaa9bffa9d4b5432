/* A Bloom filter of the objects that a node holds, for its siblings: ten bits an object, wrong about 1% of
 * the time when it says yes. */
#pragma once

#include "server/store/store.h"

enum { DIGEST_MAX_BYTES = 8 * 1024 * 1024 };

/* Visits every object, so it is not for a worker. */
void digest_build(store *cache, text *digest);

bool digest_has(span digest, uint64_t id);
