/* Range and Content-Range, RFC 9110 section 14. */
#pragma once

#include "server/base/text.h"

#define RANGE_OPEN UINT64_MAX
#define LENGTH_UNKNOWN UINT64_MAX

typedef struct {
    uint64_t first; /* for a suffix, how many bytes */
    uint64_t last;  /* inclusive, or RANGE_OPEN */
    bool suffix;
} byte_range;

/* True for one valid byte range. Anything else, several ranges included, is to be ignored (section 14.2). */
bool range_parse(const char *value, byte_range *range);

/* Turns it into first-last within `total` bytes. False when it selects none. */
bool range_resolve(byte_range *range, uint64_t total);

/* `total` is LENGTH_UNKNOWN for "*". */
bool content_range_parse(const char *value, byte_range *range, uint64_t *total);
/* Adds the field. `range` is NULL when none could be satisfied. */
void content_range_add(text *headers, const byte_range *range, uint64_t total);
