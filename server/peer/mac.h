/* The Ripple-Peer header: a payload, and an HMAC under the shared secret that ties it to its purpose and to
 * whatever it travels with. */
#pragma once

#include "server/base/text.h"

#define PEER_HEADER "Ripple-Peer"

enum { PEER_PROTOCOL = 1, BODY_HASH_BYTES = 64, MAC_MAX_PAYLOAD_BYTES = 2048 };

typedef struct {
    const char *secret;
    const char *purpose; /* the request's method, or the kind of answer */
    span bound;          /* the request's target, or the header of the request that is answered */
} mac_context;

/* Appends the header's value, or nothing without a secret: a reload can take that away while peers still
 * count as cooperating. */
void mac_write(const mac_context *context, span payload, text *value);

/* Appends the payload if the value is genuine. `value` may be NULL. */
bool mac_verify(const mac_context *context, const char *value, text *payload);

void mac_hash_body(span content, unsigned char hash[BODY_HASH_BYTES]);
bool mac_body_matches(span content, span hash);
