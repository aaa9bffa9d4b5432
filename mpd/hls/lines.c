#include "mpd/hls/lines.h"

#include <ctype.h>
#include <string.h>

enum { MAX_SECONDS = 30 * 24 * 60 * 60 };

static bool starts_with(mpd_slice text, const char *prefix, size_t size)
{
    return text.size >= size && memcmp(text.data, prefix, size) == 0;
}

static mpd_slice after(mpd_slice text, size_t size)
{
    return (mpd_slice){text.data + size, text.size - size};
}

static mpd_slice trim(mpd_slice text)
{
    while (text.size && isspace((unsigned char)text.data[0]))
        text = after(text, 1);
    while (text.size && isspace((unsigned char)text.data[text.size - 1]))
        text.size--;
    return text;
}

bool hls_is_playlist(mpd_slice text)
{
    /* Byte order marks, and the zeros of UTF-16, are passed over with the white space. */
    size_t i = 0;
    while (i < text.size && strchr(" \t\r\n\xEF\xBB\xBF\xFF\xFE", text.data[i]))
        i++;
    return i < text.size && text.data[i] == '#';
}

static size_t put_utf8(char *out, uint32_t point)
{
    static const unsigned char leads[] = {0, 0, 0xC0, 0xE0, 0xF0};
    size_t size = point < 0x80 ? 1 : point < 0x800 ? 2 : point < 0x10000 ? 3 : 4;
    for (size_t i = size - 1; i > 0; i--, point >>= 6)
        out[i] = (char)(0x80 | (point & 0x3F));
    out[0] = (char)(leads[size] | point);
    return size;
}

static uint32_t unit_at(const char *bytes, bool big_endian)
{
    return (uint32_t)(unsigned char)bytes[!big_endian] << 8 | (unsigned char)bytes[big_endian];
}

bool hls_decode(mpd_document *document, mpd_slice *text)
{
    bool big_endian = starts_with(*text, "\xFE\xFF", 2) || starts_with(*text, "\0#", 2);
    if (!big_endian && !starts_with(*text, "\xFF\xFE", 2) && !starts_with(*text, "#\0", 2))
        return true;
    char *out = mpd_allocate(document, &document->arena, text->size / 2, 3);
    size_t size = 0;
    for (size_t i = 0; out && i + 1 < text->size; i += 2) {
        uint32_t point = unit_at(text->data + i, big_endian);
        uint32_t next = i + 3 < text->size ? unit_at(text->data + i + 2, big_endian) : 0;
        if (point >> 10 == 0xD800 >> 10 && next >> 10 == 0xDC00 >> 10) {
            point = 0x10000 + ((point & 0x3FF) << 10 | (next & 0x3FF));
            i += 2;
        }
        size += put_utf8(out + size, point);
    }
    *text = (mpd_slice){out, size};
    return out != NULL;
}

mpd_slice hls_cut(mpd_slice *rest, char separator)
{
    const char *end = memchr(rest->data, separator, rest->size);
    mpd_slice head = {rest->data, end ? (size_t)(end - rest->data) : rest->size};
    *rest = trim(after(*rest, head.size + (end != NULL)));
    return trim(head);
}

bool hls_next_line(mpd_slice *text, hls_line *line)
{
    if (line->number == 0 && starts_with(*text, "\xEF\xBB\xBF", 3))
        *text = after(*text, 3);
    while (text->size) {
        size_t size = 0;
        while (size < text->size && text->data[size] != '\n' && text->data[size] != '\r')
            size++;
        mpd_slice content = trim((mpd_slice){text->data, size});
        *text = after(*text, size);
        *text = after(*text, starts_with(*text, "\r\n", 2) ? 2 : text->size > 0);
        line->number++;
        bool is_tag = content.size >= 4 && hls_is((mpd_slice){content.data, 4}, "#EXT");
        if (!is_tag && (content.size == 0 || content.data[0] == '#'))
            continue;
        line->value = after(content, is_tag);
        line->tag = is_tag ? hls_cut(&line->value, ':') : mpd_slice_of(NULL);
        return true;
    }
    return false;
}

bool hls_is(mpd_slice text, const char *word)
{
    return text.size == strlen(word) && strncasecmp(text.data, word, text.size) == 0;
}

bool hls_attribute(mpd_slice list, const char *name, mpd_slice *value)
{
    while (list.size) {
        mpd_slice found = hls_cut(&list, '=');
        if (starts_with(list, "\"", 1)) {
            const char *start = list.data + 1, *quote = memchr(start, '"', list.size - 1);
            *value = (mpd_slice){start, quote ? (size_t)(quote - start) : list.size - 1};
            list = after(list, value->size + 1);
            hls_cut(&list, ',');
        } else {
            *value = hls_cut(&list, ',');
        }
        if (hls_is(found, name))
            return true;
    }
    *value = mpd_slice_of(NULL);
    return false;
}

bool hls_attribute_is(mpd_slice list, const char *name, const char *word)
{
    mpd_slice value;
    return hls_attribute(list, name, &value) && hls_is(value, word);
}

bool hls_integer(mpd_slice text, uint64_t *number)
{
    uint64_t value = 0;
    for (size_t i = 0; i < text.size; i++) {
        unsigned digit = (unsigned)(text.data[i] - '0');
        if (digit > 9 || value > ((uint64_t)INT64_MAX - digit) / 10)
            return false;
        value = value * 10 + digit;
    }
    if (text.size)
        *number = value;
    return text.size > 0;
}

bool hls_seconds(mpd_slice text, uint64_t *microseconds)
{
    mpd_slice fraction = text, whole = hls_cut(&fraction, '.');
    uint64_t value = 0;
    if (whole.size ? !hls_integer(whole, &value) || value > MAX_SECONDS : fraction.size == 0)
        return false;
    value *= 1000000;
    for (uint64_t i = 0, worth = 100000; i < fraction.size; i++, worth /= 10) {
        if (!isdigit((unsigned char)fraction.data[i]))
            return false;
        value += worth * (uint64_t)(fraction.data[i] - '0');
    }
    *microseconds = value;
    return true;
}
