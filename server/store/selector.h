/* Which objects a purge is about. */
#pragma once

#include "server/base/text.h"

typedef enum { SELECT_PATH, SELECT_PREFIX, SELECT_TITLE } selector_kind;

typedef struct {
    selector_kind kind;
    span path;      /* a path with no query also selects every query of it */
    uint64_t title; /* for SELECT_TITLE */
} selector;

bool selector_matches(const selector *self, span url, uint64_t title);
