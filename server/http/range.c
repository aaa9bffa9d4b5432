#include "server/http/range.h"

#include "server/http/headers.h"

#include <inttypes.h>

#include <string.h>

/* A position too large to count is still valid: it lies past the end of anything. */
static bool read_position(span digits, uint64_t *position)
{
    for (size_t i = 0; i < digits.size; i++) {
        if (digits.data[i] < '0' || digits.data[i] > '9')
            return false;
    }
    if (!span_to_number(digits, position))
        *position = INT64_MAX;
    return digits.size > 0;
}

bool range_parse(const char *value, byte_range *range)
{
    span rest = span_trim(span_of(value));
    if (!span_is(span_cut(&rest, '='), "bytes") || !memchr(rest.data, '-', rest.size))
        return false;
    span first = span_trim(span_cut(&rest, '-'));
    *range = (byte_range){.last = RANGE_OPEN, .suffix = first.size == 0};
    if (range->suffix)
        return read_position(rest, &range->first);
    if (!read_position(first, &range->first))
        return false;
    return rest.size == 0 || (read_position(rest, &range->last) && range->first <= range->last);
}

bool range_resolve(byte_range *range, uint64_t total)
{
    uint64_t first = range->first;
    if (range->suffix)
        first = range->first < total ? total - range->first : 0;
    if (first >= total)
        return false;
    *range = (byte_range){.first = first, .last = range->last < total ? range->last : total - 1};
    return true;
}

bool content_range_parse(const char *value, byte_range *range, uint64_t *total)
{
    span rest = span_trim(span_of(value));
    *range = (byte_range){0};
    if (!span_is(span_cut(&rest, ' '), "bytes") || !span_to_number(span_cut(&rest, '-'), &range->first) ||
        !span_to_number(span_cut(&rest, '/'), &range->last) || range->first > range->last)
        return false;
    *total = LENGTH_UNKNOWN;
    return span_is(rest, "*") || (span_to_number(rest, total) && range->last < *total);
}

void content_range_add(text *headers, const byte_range *range, uint64_t total)
{
    if (!range)
        headers_printf(headers, "Content-Range", "bytes */%" PRIu64, total);
    else if (total == LENGTH_UNKNOWN)
        headers_printf(headers, "Content-Range", "bytes %" PRIu64 "-%" PRIu64 "/*", range->first,
                       range->last);
    else
        headers_printf(headers, "Content-Range", "bytes %" PRIu64 "-%" PRIu64 "/%" PRIu64, range->first,
                       range->last, total);
}
