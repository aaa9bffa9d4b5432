/* The rows of a trace: "time,title" for a view, or "time,id,size" for a request. */
#pragma once

#include "server/base/text.h"

typedef struct {
    char separator; /* a space stands for any run of them */
    size_t count, time_at, id_at, size_at;
    bool has_header, has_sizes;
    bool unit_is_named;
    double unit;         /* of numeric times, as in timestamp.h; 0 until one is read */
    const char *refusal; /* set if the header shows that the columns mean something else */
} columns;

typedef struct {
    double seconds;
    span id; /* within the line */
    uint64_t bytes;
} trace_row;

/* Whether it has several cells, and no number or date among them. */
bool columns_may_be_header(span line);
/* Works out the columns from a file's first row, and from what may be its header, or is empty. Returns NULL,
 * or why the line is not a row. */
const char *columns_find(columns *self, span header, span line);
/* Returns NULL, or what is wrong. */
const char *columns_read(columns *self, span line, trace_row *row);
