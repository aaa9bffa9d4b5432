#include "server/base/line_reader.h"

#include <errno.h>
#include <string.h>

static int next_byte(line_reader *self)
{
    return self->ahead_used < self->ahead_count ? self->ahead[self->ahead_used++] : gzgetc(self->file);
}

/* Without a mark, UTF-16 shows in the zero half of its first character. */
static void find_encoding(line_reader *self)
{
    const int *first = self->ahead;
    for (; self->ahead_count < 3; self->ahead_count++)
        self->ahead[self->ahead_count] = gzgetc(self->file);
    bool marked_little = first[0] == 0xff && first[1] == 0xfe,
         marked_big = first[0] == 0xfe && first[1] == 0xff;
    self->big_endian = marked_big || first[0] == 0;
    self->wide = self->big_endian || marked_little || first[1] == 0;
    if (marked_little || marked_big)
        self->ahead_used = 2;
    else if (first[0] == 0xef && first[1] == 0xbb && first[2] == 0xbf)
        self->ahead_used = 3;
}

bool line_reader_open(line_reader *self, const char *path)
{
    *self = (line_reader){.file = gzopen(path, "rbe")};
    if (self->file)
        find_encoding(self);
    else
        self->cause = strerror(errno);
    return self->file != NULL;
}

static int next_character(line_reader *self)
{
    int first = next_byte(self), second = self->wide && first >= 0 ? next_byte(self) : 0;
    if (!self->wide || first < 0 || second < 0)
        return second < 0 ? second : first;
    int unit = self->big_endian ? first << 8 | second : second << 8 | first;
    return unit < 0x80 ? unit : '?';
}

bool line_reader_next(line_reader *self, span *line)
{
    int character = 0;
    text_clear(&self->line);
    self->too_long = false;
    while ((character = next_character(self)) >= 0 && character != '\n') {
        self->too_long |= self->line.size == LINE_MAX_BYTES;
        if (!self->too_long && character != '\r')
            text_append(&self->line, &(char){(char)character}, 1);
    }
    int code = Z_OK;
    gzerror(self->file, &code);
    if (self->line.failed || (character < 0 && code != Z_OK))
        self->cause = self->line.failed ? "out of memory"
                      : code == Z_ERRNO ? strerror(errno)
                                        : "its gzip data is damaged or cut off";
    self->number++;
    *line = span_trim(text_span(&self->line));
    return !self->cause && (character >= 0 || self->line.size > 0);
}

void line_reader_close(line_reader *self)
{
    if (self->file)
        gzclose(self->file);
    text_free(&self->line);
}
