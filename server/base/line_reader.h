/* Reads a large ASCII file a line at a time, however it was saved: gzipped, in UTF-16, with a byte-order mark
 * or with CRLF. */
#pragma once

#include "server/base/text.h"

#include <zlib.h>

enum { LINE_MAX_BYTES = 64 * 1024 };

typedef struct {
    gzFile file;
    text line;
    size_t number; /* of the latest line, from 1 */
    bool too_long; /* the latest line was cut */
    bool wide, big_endian;
    int ahead[3], ahead_count, ahead_used;
    const char *cause; /* once opening or reading has failed */
} line_reader;

/* Closing is safe either way. */
bool line_reader_open(line_reader *self, const char *path);
/* The line is trimmed, and lasts until the next call. False at the end, or with `cause` set. */
bool line_reader_next(line_reader *self, span *line);
void line_reader_close(line_reader *self);
