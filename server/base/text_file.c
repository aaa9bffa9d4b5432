#include "server/base/text_file.h"

#include <errno.h>
#include <iconv.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { FILE_LIMIT = 1 << 20 };

/* Without a byte-order mark, the zero bytes of the first ASCII character tell. NULL for a byte encoding. */
static const char *wide_encoding(const char *bytes, size_t size)
{
    if (size >= 4 && memcmp(bytes, "\xff\xfe\0\0", 4) == 0)
        return "UTF-32LE";
    if (size >= 4 && memcmp(bytes, "\0\0\xfe\xff", 4) == 0)
        return "UTF-32BE";
    if (size >= 2 && (memcmp(bytes, "\xff\xfe", 2) == 0 || bytes[1] == 0))
        return "UTF-16LE";
    if (size >= 2 && (memcmp(bytes, "\xfe\xff", 2) == 0 || bytes[0] == 0))
        return "UTF-16BE";
    return NULL;
}

/* `decoded` has room for twice `*size` bytes. */
static bool decode(char *bytes, size_t *size, char *decoded)
{
    const char *encoding = wide_encoding(bytes, *size);
    if (!encoding) {
        if (bytes) /* an empty file has none */
            memcpy(decoded, bytes, *size);
        return true;
    }
    iconv_t converter = iconv_open("UTF-8", encoding);
    if (converter == (iconv_t)-1) /* NOLINT(performance-no-int-to-ptr): iconv's own mark of failure */
        return false;
    size_t unread = *size;
    size_t room = 2 * *size;
    char *end = decoded;
    bool converted = iconv(converter, &bytes, &unread, &end, &room) != (size_t)-1;
    iconv_close(converter);
    *size = (size_t)(end - decoded);
    return converted;
}

static void normalise(char *contents)
{
    static const struct {
        const char *written;
        char plain; /* 0 drops it */
    } replacements[] = {
        {"\r\n", '\n'},        {"\r", '\n'},          {"\xc2\xa0", ' '}, /* no-break space */
        {"\xef\xbb\xbf", 0},                                             /* byte-order mark */
        {"\xe2\x80\x9c", '"'}, {"\xe2\x80\x9d", '"'},                    /* typographic quotes */
    };
    char *end = contents;
    for (const char *cursor = contents; *cursor;) {
        char plain = *cursor;
        size_t consumed = 1;
        for (size_t i = 0; i < sizeof replacements / sizeof *replacements; i++) {
            size_t length = strlen(replacements[i].written);
            if (strncmp(cursor, replacements[i].written, length) == 0) {
                plain = replacements[i].plain;
                consumed = length;
                break;
            }
        }
        if (plain)
            *end++ = plain;
        cursor += consumed;
    }
    *end = '\0';
}

const char *file_load(const char *path, size_t limit, text *bytes)
{
    FILE *file = fopen(path, "rbe");
    if (!file)
        return strerror(errno);
    char block[16384];
    do
        text_append(bytes, block, fread(block, 1, sizeof block, file));
    while (bytes->size <= limit && !bytes->failed && !feof(file) && !ferror(file));
    const char *cause = ferror(file) ? strerror(errno) : bytes->failed ? "out of memory" : NULL;
    fclose(file);
    return cause;
}

char *text_file_read(const char *path, const char **cause)
{
    text bytes = {0};
    *cause = file_load(path, FILE_LIMIT, &bytes);
    if (!*cause && bytes.size > FILE_LIMIT)
        *cause = "it is larger than 1 MiB";
    char *contents = *cause ? NULL : calloc(2 * bytes.size + 1, 1);
    if (!*cause &&
        (!contents || !decode(bytes.data, &bytes.size, contents) || memchr(contents, 0, bytes.size))) {
        *cause = contents ? "it is not a text file" : "out of memory";
        free(contents);
        contents = NULL;
    }
    if (contents)
        normalise(contents);
    text_free(&bytes);
    return contents;
}

int file_write(int file, span bytes)
{
    while (bytes.size) {
        ssize_t written = write(file, bytes.data, bytes.size);
        if (written <= 0)
            return written < 0 ? errno : EIO;
        bytes = (span){bytes.data + written, bytes.size - (size_t)written};
    }
    return 0;
}
