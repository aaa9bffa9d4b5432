/* What every fuzz target shares. A target states its properties with assert(). */
#pragma once

#include "server/http/headers.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline span fuzz_span(const uint8_t *data, size_t size)
{
    return (span){(const char *)data, size};
}

/* The next line, for free(). It has no spare room, so that a read past its end is caught. */
static inline char *fuzz_line(span *rest)
{
    span line = span_cut(rest, '\n');
    char *copy = strndup(line.data, line.size);
    assert(copy);
    return copy;
}

/* Lines of "name: value", as packed header fields. */
static inline text fuzz_headers(span lines)
{
    text headers = {0};
    while (lines.size > 0) {
        char *line = fuzz_line(&lines);
        span value = span_of(line), name = span_cut(&value, ':');
        headers_add_spans(&headers, name, span_trim(value));
        free(line);
    }
    return headers;
}
