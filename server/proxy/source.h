/* Finds the bytes for an exchange: in the store, in a fill under way, or by starting one. */
#pragma once

#include "server/proxy/exchange.h"

typedef enum {
    SOURCE_READY,
    SOURCE_WAITING, /* the caller must suspend the connection, and call again once it is resumed */
    SOURCE_FAILED
} source_state;

/* If the length is unknown, also waits for `bytes_needed` of the body. */
source_state source_acquire(exchange *self, uint64_t bytes_needed);
void source_release(exchange *self);

/* Lets go of the present slice, so that the next source_acquire finds this one. */
void source_move_to_slice(exchange *self, uint64_t slice);

/* What the URL is, by the catalog, its name or what is stored under it. */
role source_role(exchange *self);

void source_count_bytes(const source *from, uint64_t served);
void source_count_hit(const exchange *self, cached found);
