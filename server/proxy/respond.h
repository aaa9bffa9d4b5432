/* Makes an exchange's response: applies conditions and ranges, and picks how the bytes will travel. Each
 * respond_ function that takes an exchange ends by handing it to the front end. */
#pragma once

#include "server/proxy/exchange.h"

/* How much of a body of unknown length must have arrived before its range can be answered. */
uint64_t respond_bytes_needed(exchange *self);

/* After the lookup. */
void respond_found(exchange *self);
/* With the response that respond_found built, which it leaves waiting while upstream has a head start. */
void respond_when_due(exchange *self);
void respond_failure(exchange *self);

void respond_again(exchange *self); /* with its `cached` response */
void respond_preflight(exchange *self);
/* For a proxied request that is turned away, which is counted. */
void respond_refusal(exchange *self, unsigned status, const char *cause);
/* With whatever is in its `response`. */
void respond_as_built(exchange *self);

/* stream.c. The next bytes of a CONTENT_STREAM: how many were copied, or FILL_END or FILL_BROKEN. After
 * FILL_WAIT the exchange is suspended. */
ssize_t stream_read(exchange *self, char *buffer, size_t size);

/* For this folder. */

typedef struct {
    unsigned status;
    uint64_t first;
    uint64_t count; /* or LENGTH_UNKNOWN */
    uint64_t total; /* or LENGTH_UNKNOWN */
    uint64_t last;  /* as Content-Range states it */
} response_plan;

void respond_count_bytes(const exchange *self, uint64_t served);

/* response_headers.c */
void response_add_headers(exchange *self, const response_plan *plan, text *headers);
/* `head` is NULL for an answer of this node's own. */
void response_add_own_headers(exchange *self, const entry *head, text *headers);
