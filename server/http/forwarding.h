/* Which of a viewer's header fields go upstream, and which of them select a stored variant. The two belong
 * together: a response is shared only if the fields that were sent for it are part of its key. */
#pragma once

#include "server/config/config.h"
#include "server/http/role.h"

typedef enum {
    FORWARD_KEYED,  /* the fields in `vary`, trusted ones, and Authorization */
    FORWARD_SHARED, /* other fields too, but for tracing ones; it is shared only if its Vary names them all */
    FORWARD_PASS,   /* the response is for this viewer alone, so ranges and conditions go too */
} forward_mode;

/* Appends the fields to forward. Accept-Encoding is reduced to gzip or nothing, to keep variants few. */
void forward_headers(span request_headers, forward_mode mode, span vary, const config *settings,
                     bool offer_gzip, text *forwarded);

/* These append what a node says of itself, and of its client. `earlier` is X-Forwarded-For so far. It may be
 * NULL, and so may `address`.
 */
void forward_add_identity(const config *settings, text *forwarded);
void forward_add_client(const char *earlier, const char *address, bool is_secure, text *forwarded);

/* What FORWARD_KEYED leaves out of a request that the origin might have acted on. */
typedef enum {
    WITHHELD_NOTHING,
    WITHHELD_ROUTINE, /* only what every browser sends, or what traces a request */
    WITHHELD_PERSONAL /* a cookie, or any other field */
} withheld;

withheld withheld_fields(span request_headers, span vary, role kind, const config *settings);

bool has_trusted_field(span headers, const config *settings);

/* A growing file is kept by the very ranges that players ask for. No origin's Vary can hold this name. */
#define VARY_RANGE "@range"
void vary_add_range(text *vary);
void vary_add_scheme(text *vary);

/* Adds to `vary` the forwarded fields that it lacks. Returns whether there were any. */
bool vary_cover(span forwarded, const config *settings, text *vary);

/* Appends the names that the operator keys video on, as a lower-case, comma-separated list. */
void vary_configured(const config *settings, text *vary);
bool vary_has_configured(span vary, const config *settings);

/* Appends the names that select this response, in the same form. False if no other request can match it. */
bool vary_of_response(span response_headers, role kind, const config *settings, text *vary);

/* Appends what the request says in the fields that `vary` names. `is_secure` stands for X-Forwarded-Proto. */
void vary_append_key(span request_headers, bool is_secure, span vary, text *key);

bool accepts_gzip(span request_headers);
