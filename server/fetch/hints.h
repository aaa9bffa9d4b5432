/* What recent responses have shown of the origin, so that the next request can skip a wasted fetch. A hint
 * may be forgotten at any time, which costs only that fetch. Safe from any thread. */
#pragma once

#include "server/store/entry.h"

typedef enum {
    /* Of a URL. */
    HINT_UNSLICEABLE, /* its ranges cannot be kept */
    HINT_SHAREABLE,   /* it is not video, yet worth fetching without a viewer's own fields */
    /* Of a scope. */
    HINT_OPEN,     /* the origin gives it to anybody */
    HINT_GATED,    /* it has no shareable success without a viewer's own fields */
    HINT_PERSONAL, /* it marks each response as being for one viewer */
    /* Of a site within a scope. */
    HINT_CREDENTIALS_ALLOWED,
    HINT_CREDENTIALS_REFUSED
} hint_kind;

enum { HINT_SLOTS = 65536 };

/* Start from {0}. */
typedef struct {
    _Atomic uint64_t slots[HINT_SLOTS]; /* half a hash, and the second at which the hint lapses */
} hints;

/* With 0 seconds, it is withdrawn. */
void hint_set(hints *self, hint_kind kind, uint64_t subject, uint32_t seconds);
bool hint_holds(const hints *self, hint_kind kind, uint64_t subject);

/* What the origin is taken to guard alike: a title's segments, a manifest, or else a folder.
 * Requests that bring credentials to a shared fetch are a scope apart, so that they cannot gate the others.
 */
uint64_t hint_scope(const media_info *media, span url, bool with_credentials);
