/* The lines of a large file or of standard input as UTF-8, however they were saved: gzipped, in UTF-16, with
 * a byte-order mark, and with any line ending. */
#pragma once

#include "server/base/text.h"

#include <zlib.h>

enum { LINE_MAX_BYTES = 64 * 1024 };

typedef struct {
    gzFile file;
    unsigned char block[16384];
    size_t block_size, block_used;
    bool utf16, big_endian, after_return;
    text line;
    size_t number;     /* of the latest line, from 1 */
    bool too_long;     /* the latest line was cut */
    const char *cause; /* once opening or reading has failed */
} line_reader;

/* "-" is standard input. Closing is safe either way. */
bool line_reader_open(line_reader *self, const char *path);
/* Puts the next line in `line`. False at the end, or with `cause` set. */
bool line_reader_next(line_reader *self);
void line_reader_close(line_reader *self);
