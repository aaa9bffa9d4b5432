/* Which of a viewer's header fields go upstream, and which of them select a stored variant. The two belong
 * together: a response is shared only if the fields that were sent for it are part of its key. */
#pragma once

#include "server/config/config.h"
#include "server/http/role.h"

typedef enum {
    FORWARD_KEYED,  /* the fields in `vary`, trusted ones, and Authorization */
    FORWARD_SHARED, /* other fields too, but for tracing ones; the response is keyed on them all */
    FORWARD_PASS,   /* the response is for this viewer alone, so ranges and conditions go too */
} forward_mode;

/* Appends the fields to forward. Accept-Encoding is reduced to gzip or nothing, to keep variants few. */
void forward_headers(span request_headers, forward_mode mode, span vary, const config *settings,
                     bool offer_gzip, text *forwarded);

/* Whether FORWARD_SHARED would send a field that FORWARD_KEYED would not. */
bool has_unkeyed_fields(span request_headers, span vary, const config *settings);

/* Adds to `vary` the forwarded fields that it lacks. Returns whether there were any. */
bool vary_cover(span forwarded, const config *settings, text *vary);

/* A field is incidental if it was sent for a response whose Vary does not name it. It selects that response
 * by its exact value, but is no reason to send the field for another. This marks the names past the first
 * `declared_size` bytes so. False if they are too many or too long for a key. */
bool vary_mark_incidental(text *vary, size_t declared_size);
bool vary_has_incidental(span vary);
/* Makes the incidental names ordinary ones, or removes them. Returns whether there were any. */
bool vary_resolve_incidental(text *vary, bool keep);

/* Appends the names that the operator keys video on, as a lower-case, comma-separated list. */
void vary_configured(const config *settings, text *vary);

/* Appends the names that select this response, in the same form. False if no other request can match it. */
bool vary_of_response(span response_headers, role kind, const config *settings, text *vary);

/* Appends what the request says in the fields that `vary` names. */
void vary_append_key(span request_headers, span vary, text *key);

bool accepts_gzip(span request_headers);
