/* Manifests go out in gzip to viewers who accept it. Only the plain bytes are fetched and stored. The
 * compressed ones are made on demand, and last as long as that body is in memory. */
#pragma once

#include "server/proxy/exchange.h"

typedef enum {
    GZIP_NEVER,
    GZIP_DECLINED, /* by this request; another would get it */
    GZIP_WANTED
} gzip_choice;

gzip_choice compress_choose(const exchange *self, const entry *head, uint64_t length);

/* For a lookup that has found its response. Gives the body its `gzip`, if that is wanted and can be made.
 * False if the exchange must wait for its wakeup, and call again.
 */
bool compress_prepare(exchange *self);
