/* The Ripple-Peer header: a payload, and an HMAC under the shared secret that ties it to its purpose and to
 * whatever it travels with. */
#pragma once

#include "server/base/text.h"

#define PEER_HEADER "Ripple-Peer"

enum { PEER_PROTOCOL = 1, BODY_HASH_BYTES = 64, SEAL_MAX_PAYLOAD_BYTES = 2048 };

typedef struct {
    const char *secret;
    const char *purpose; /* the request's method, or the kind of answer */
    span bound;          /* the request's target, or the header of the request that is answered */
} seal_context;

/* Appends the header's value. */
void seal_write(const seal_context *context, span payload, text *value);

/* Appends the payload if the value is genuine. `value` may be NULL. */
bool seal_open(const seal_context *context, const char *value, text *payload);

void seal_hash_body(span content, unsigned char hash[BODY_HASH_BYTES]);
bool seal_body_matches(span content, span hash);
