/* The lines of a log or a trace as UTF-8, from a file or standard input, however they were saved: gzipped, in
 * UTF-16, with a byte-order mark, and with any line ending. Titles may be in any script, so unlike the
 * server's line_reader it keeps what is not ASCII. */
#pragma once

#include "server/base/text.h"

#include <zlib.h>

enum { LOG_LINE_MAX_BYTES = 64 * 1024 };

typedef struct {
    gzFile file;
    unsigned char block[16384];
    size_t block_size, block_used;
    bool utf16, big_endian, after_return;
    text line;
    size_t number;     /* of the latest line, from 1 */
    bool too_long;     /* the latest line was cut */
    const char *cause; /* once opening or reading has failed */
} log_stream;

/* "-" is standard input. Closing is safe either way. */
bool log_stream_open(log_stream *self, const char *path);
/* Puts the next line in `line`. False at the end, or with `cause` set. */
bool log_stream_next(log_stream *self);
void log_stream_close(log_stream *self);
