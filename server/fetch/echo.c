/* An origin may decode a value and encode it again in its own way. So the value is not sought in every
 * spelling: the content's escapes are undone a layer at a time, and it is sought as sent and as decoded. */
#include "server/fetch/echo.h"

#include "server/http/ignored_path.h"
#include "server/http/target.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

enum {
    /* Each costs passes over the content, and no real URL has more. */
    MAX_VALUES = 16,
    /* A shorter value is in any manifest by chance, so it counts only with its name. */
    MIN_VALUE_BYTES = 3,
    /* A URL, and one that is an argument of it. */
    PERCENT_LAYERS = 2,
    /* Between "&" and ";", with room for leading zeros. */
    MAX_REFERENCE_BYTES = 10,
};

/* An id ends what a pattern matches, and may come back without its name and punctuation. */
static span id_in(span part)
{
    const char *end = part.data + part.size;
    while (end > part.data && !isalnum((unsigned char)end[-1]))
        end--;
    const char *start = end;
    while (start > part.data && isalnum((unsigned char)start[-1]))
        start--;
    return end - start >= MIN_VALUE_BYTES ? (span){start, (size_t)(end - start)} : part;
}

/* Stops counting past MAX_VALUES. */
static size_t list_values(echo_source sent, span values[MAX_VALUES + 1])
{
    size_t count = 0;
    span target = site_target_of(sent.target).rest, url = sent.url;
    ignored_parts parts = {.pattern = sent.ignored_in_path, .path = span_cut(&target, '?')};
    for (span part; count < MAX_VALUES && ignored_parts_next(&parts, &part);)
        values[count++] = id_in(part);
    span_cut(&url, '?');
    while (target.size && count <= MAX_VALUES) {
        span argument = span_cut(&target, '&'), value = argument, later = url;
        span_cut(&value, '=');
        if (span_equals(argument, span_cut(&later, '&')))
            url = later;
        else if (value.size)
            values[count++] = value.size < MIN_VALUE_BYTES ? argument : value;
    }
    return count;
}

bool echo_is_possible(echo_source sent)
{
    span values[MAX_VALUES + 1];
    return list_values(sent, values) > 0;
}

/* The ASCII character that an XML reference such as "amp" or "#x26" stands for, or 0. */
static char referenced_by(span name)
{
    static const struct {
        const char *name;
        char character;
    } entities[] = {{"amp", '&'}, {"lt", '<'}, {"gt", '>'}, {"quot", '"'}, {"apos", '\''}};
    for (size_t i = 0; i < sizeof entities / sizeof *entities; i++) {
        if (span_equals(name, span_of(entities[i].name)))
            return entities[i].character;
    }
    if (!span_starts_with(name, "#"))
        return 0;
    bool is_hex = span_starts_with(name, "#x");
    char *end;
    unsigned long code = strtoul(name.data + 1 + is_hex, &end, is_hex ? 16 : 10); /* stops at the ";" */
    return (char)(end == name.data + name.size && code <= 0x7f ? code : 0);
}

/* Also undoes "$$", which is how a segment template writes "$". */
static void unescape_xml(span escaped, text *plain)
{
    size_t copied = 0;
    for (size_t i = 0; i + 1 < escaped.size; i++) {
        const char *at = escaped.data + i, *last = NULL;
        char character = 0;
        if (at[0] == '$' && at[1] == '$') {
            character = '$';
            last = at + 1;
        } else if (at[0] == '&') {
            size_t left = escaped.size - i - 1;
            last = memchr(at + 1, ';', left <= MAX_REFERENCE_BYTES ? left : MAX_REFERENCE_BYTES + 1);
            character = (char)(last ? referenced_by((span){at + 1, (size_t)(last - at - 1)}) : 0);
        }
        if (!character)
            continue;
        text_append(plain, escaped.data + copied, i - copied);
        text_append(plain, &character, 1);
        i = (size_t)(last - escaped.data);
        copied = i + 1;
    }
    text_append(plain, escaped.data + copied, escaped.size - copied);
}

/* Origins differ on whether "+" is a space, so the two are made alike. */
static void unescape_url(span escaped, text *plain)
{
    percent_decode(escaped, plain);
    for (size_t i = 0; i < plain->size; i++) {
        if (plain->data[i] == ' ')
            plain->data[i] = '+';
    }
}

static bool holds_any(span content, const span *values, size_t count)
{
    bool found = false;
    text decoded = {0};
    for (size_t i = 0; i < count && !found; i++) {
        text_clear(&decoded);
        unescape_url(values[i], &decoded);
        found = decoded.failed || memmem(content.data, content.size, values[i].data, values[i].size) ||
                memmem(content.data, content.size, decoded.data, decoded.size);
    }
    text_free(&decoded);
    return found;
}

bool echo_is_in(span content, echo_source sent)
{
    span values[MAX_VALUES + 1];
    size_t count = list_values(sent, values);
    if (count == 0)
        return false;
    /* Text with a NUL is UTF-16, in which the value has other bytes. */
    bool found =
        count > MAX_VALUES || memchr(content.data, '\0', content.size) || holds_any(content, values, count);
    text layer = {0};
    for (int i = 0; i <= PERCENT_LAYERS && !found; i++) {
        text next = {0};
        (i == 0 ? unescape_xml : unescape_url)(content, &next);
        text_free(&layer);
        layer = next;
        content = text_span(&layer);
        found = layer.failed || holds_any(content, values, count);
    }
    text_free(&layer);
    return found;
}
