#include "server/base/text_file.h"

#include <errno.h>
#include <iconv.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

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

static char *read_open_file(FILE *file, char *bytes, const char **cause)
{
    size_t size = fread(bytes, 1, FILE_LIMIT + 1, file);
    if (ferror(file) || size > FILE_LIMIT) {
        *cause = size > FILE_LIMIT ? "it is larger than 1 MiB" : strerror(errno);
        return NULL;
    }
    char *contents = calloc(2 * size + 1, 1);
    if (!contents || !decode(bytes, &size, contents) || memchr(contents, 0, size)) {
        *cause = contents ? "it is not a text file" : "out of memory";
        free(contents);
        return NULL;
    }
    normalise(contents);
    return contents;
}

char *text_file_read(const char *path, const char **cause)
{
    FILE *file = fopen(path, "rbe");
    if (!file) {
        *cause = strerror(errno);
        return NULL;
    }
    *cause = "out of memory";
    char *bytes = malloc(FILE_LIMIT + 1);
    char *contents = bytes ? read_open_file(file, bytes, cause) : NULL;
    free(bytes);
    fclose(file);
    return contents;
}
