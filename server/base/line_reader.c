#include "server/base/line_reader.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

static bool refill(line_reader *self)
{
    int got = gzread(self->file, self->block, sizeof self->block), code = Z_OK;
    gzerror(self->file, &code);
    if (got <= 0 && code != Z_OK)
        self->cause = code == Z_ERRNO ? strerror(errno) : "its gzip data is damaged or cut off";
    self->block_size = got > 0 ? (size_t)got : 0;
    self->block_used = 0;
    return got > 0;
}

static bool skip_mark(line_reader *self, const char *mark)
{
    bool found = self->block_size >= strlen(mark) && memcmp(self->block, mark, strlen(mark)) == 0;
    self->block_used += found ? strlen(mark) : 0;
    return found;
}

static void find_encoding(line_reader *self)
{
    if (skip_mark(self, "\3757zXZ") || skip_mark(self, "\x28\xb5\x2f\xfd") || skip_mark(self, "BZh9") ||
        skip_mark(self, "PK\3\4")) {
        self->cause = "it is compressed, and not with gzip; unpack it first, or pipe it to - as with xzcat";
    } else if (self->block_size >= 2 && !skip_mark(self, "\xef\xbb\xbf")) {
        /* Without a mark, UTF-16 shows in the zero half of its first character. */
        self->big_endian = skip_mark(self, "\xfe\xff") || self->block[0] == 0;
        self->utf16 = self->big_endian || skip_mark(self, "\xff\xfe") || self->block[1] == 0;
    }
}

bool line_reader_open(line_reader *self, const char *path)
{
    *self = (line_reader){.file = strcmp(path, "-") == 0 ? gzdopen(STDIN_FILENO, "rb") : gzopen(path, "rbe")};
    if (!self->file)
        self->cause = strerror(errno);
    else if (refill(self))
        find_encoding(self);
    return !self->cause;
}

static int next_byte(line_reader *self)
{
    return self->block_used < self->block_size || refill(self) ? self->block[self->block_used++] : -1;
}

static int next_unit(line_reader *self)
{
    int first = next_byte(self);
    if (!self->utf16 || first < 0)
        return first;
    int second = next_byte(self);
    return second < 0 ? second : self->big_endian ? first << 8 | second : second << 8 | first;
}

static void append_unit(line_reader *self, unsigned unit, unsigned previous)
{
    if (!self->utf16 || unit < 0x80) {
        text_append(&self->line, &(unsigned char){(unsigned char)unit}, 1);
        return;
    }
    /* A surrogate pair is written at its second half. */
    if (unit >> 10 == 0xd800 >> 10)
        return;
    unsigned code = unit >> 10 == 0xdc00 >> 10 ? 0x10000 + ((previous & 0x3ff) << 10 | (unit & 0x3ff)) : unit;
    size_t size = code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
    unsigned char bytes[4];
    for (size_t i = size - 1; i > 0; i--, code >>= 6)
        bytes[i] = (unsigned char)(0x80 | (code & 0x3f));
    bytes[0] = (unsigned char)(0xff00 >> size | code);
    text_append(&self->line, bytes, size);
}

bool line_reader_next(line_reader *self)
{
    text_clear(&self->line);
    self->too_long = false;
    int unit = next_unit(self);
    if (unit == '\n' && self->after_return)
        unit = next_unit(self);
    for (int previous = 0; unit >= 0 && unit != '\n' && unit != '\r';
         previous = unit, unit = next_unit(self)) {
        self->too_long |= self->line.size >= LINE_MAX_BYTES;
        if (!self->too_long)
            append_unit(self, (unsigned)unit, (unsigned)previous);
    }
    self->after_return = unit == '\r';
    self->number++;
    if (self->line.failed)
        self->cause = "out of memory";
    return !self->cause && (unit >= 0 || self->line.size > 0);
}

void line_reader_close(line_reader *self)
{
    if (self->file)
        gzclose(self->file);
    self->file = NULL;
    text_free(&self->line);
}
