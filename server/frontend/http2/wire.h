/* A socket, with or without TLS, that gathers what is written until it is flushed. One system call then
 * carries many frames and records, and an idle connection has no buffer. */
#pragma once

#include "server/base/text.h"

#include <gnutls/gnutls.h>

enum { WIRE_RECORD_BYTES = 16384, WIRE_INPUT_BYTES = 32 * 1024 };

/* What one thread's wires share. Only one of them may be in use between a read or a write and its flush. */
typedef struct {
    gnutls_certificate_credentials_t credentials;
    gnutls_priority_t priorities;
    text output;
    span unread; /* of `input` */
    size_t record_size;
    char record[WIRE_RECORD_BYTES]; /* plain bytes that wait for more to be encrypted with */
    char input[WIRE_INPUT_BYTES], decrypted[WIRE_RECORD_BYTES];
} wire_shared;

typedef struct {
    wire_shared *shared;
    int socket;
    gnutls_session_t tls; /* NULL without */
    bool is_shaking_hands, is_broken;
    text backlog; /* what the socket had no room for */
    size_t backlog_sent;
} wire;

/* Start from {0}. Clearing is safe whether or not this succeeded. */
bool wire_shared_init(wire_shared *self);
void wire_shared_clear(wire_shared *self);

/* Likewise. The socket stays the caller's. */
bool wire_open(wire *self, wire_shared *shared, int socket, bool is_secure);
void wire_close(wire *self);

/* Takes what the socket has, which wire_next must then be called for until it gives nothing. */
void wire_receive(wire *self);
/* Valid until the next call. */
span wire_next(wire *self);

void wire_write(wire *self, span bytes);
/* Tells a TLS client that nothing was cut off. */
void wire_end(wire *self);
/* True if the socket has taken everything. */
bool wire_flush(wire *self);
