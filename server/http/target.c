#include "server/http/target.h"

#include <ctype.h>
#include <string.h>

static int hex_value(char digit)
{
    return isdigit((unsigned char)digit) ? digit - '0' : tolower((unsigned char)digit) - 'a' + 10;
}

/* Takes one byte from the front, undoing a percent escape. */
static char take_decoded(span *rest)
{
    const char *at = rest->data;
    bool escaped =
        at[0] == '%' && rest->size >= 3 && isxdigit((unsigned char)at[1]) && isxdigit((unsigned char)at[2]);
    size_t taken = escaped ? 3 : 1;
    *rest = (span){at + taken, rest->size - taken};
    return (char)(escaped ? hex_value(at[1]) * 16 + hex_value(at[2]) : at[0]);
}

void percent_decode(span encoded, text *decoded)
{
    while (encoded.size) {
        char byte = take_decoded(&encoded);
        text_append(decoded, &byte, 1);
    }
}

/* Origins differ in what ends a segment, so every reading that gives "." or ".." is refused: otherwise a
 * request could climb out of the origin's path prefix, or out of a signed one. */
static const char *check_path(span path)
{
    size_t dots = 0, others = 0;
    while (path.size || dots) {
        char c = (char)(path.size ? take_decoded(&path) : '/');
        if (c == '\0')
            return "the path holds a NUL byte";
        if (c == '/' || c == '\\' || c == ';') {
            if (others == 0 && (dots == 1 || dots == 2))
                return "the path holds a dot segment";
            dots = 0;
            others = c == ';';
        } else if (c == '.') {
            dots++;
        } else {
            others++;
        }
    }
    return NULL;
}

static void append_as_ascii(text *out, span raw)
{
    size_t start = 0;
    for (size_t i = 0; i < raw.size; i++) {
        if ((unsigned char)raw.data[i] < 0x80)
            continue;
        text_append(out, raw.data + start, i - start);
        text_printf(out, "%%%02X", (unsigned char)raw.data[i]);
        start = i + 1;
    }
    text_append(out, raw.data + start, raw.size - start);
}

static bool is_ignored(span name, const string_list *ignored)
{
    for (size_t i = 0; i < ignored->count; i++) {
        if (span_equals(name, span_of(ignored->items[i])))
            return true;
    }
    return false;
}

static void append_argument(text *url, size_t path_size, span argument)
{
    text_add(url, url->size == path_size ? "?" : "&");
    append_as_ascii(url, argument);
}

const char *target_parse(const char *raw, const string_list *ignored_arguments, request_target *target)
{
    text_clear(&target->forwarded);
    text_clear(&target->url);
    text_clear(&target->cmcd);

    span query = span_of(raw);
    for (size_t i = 0; i < query.size; i++) {
        if ((unsigned char)raw[i] <= ' ' || raw[i] == '#' || raw[i] == 0x7f)
            return "the target holds a space, a control character or a fragment";
    }
    /* RFC 9112 section 3.2.2: the absolute form is accepted, and its host means as little as Host does. */
    if (is_http_url(query))
        query = span_of(strchr(strstr(raw, "//") + 2, '/'));
    span path = span_cut(&query, '?');
    if (path.size == 0 || path.data[0] != '/')
        return "the target is not a path";
    const char *problem = check_path(path);
    if (problem)
        return problem;

    append_as_ascii(&target->url, path);
    size_t path_size = target->url.size;
    text_append(&target->forwarded, target->url.data, path_size);
    while (query.size) {
        span argument = span_cut(&query, '&'), value = argument;
        span name = span_cut(&value, '=');
        if (span_equals(name, span_of("CMCD"))) {
            text_set(&target->cmcd, value);
            continue;
        }
        append_argument(&target->forwarded, path_size, argument);
        if (!is_ignored(name, ignored_arguments))
            append_argument(&target->url, path_size, argument);
    }
    return target->url.failed || target->forwarded.failed ? "out of memory" : NULL;
}

const char *target_parse_typed(span typed, const string_list *ignored_arguments, request_target *target)
{
    text raw = {0};
    for (size_t i = 0; i < typed.size && raw.size <= TARGET_MAX_BYTES; i++) {
        unsigned char c = (unsigned char)typed.data[i];
        text_printf(&raw, c <= ' ' ? "%%%02X" : "%c", c);
    }
    const char *problem = raw.size > TARGET_MAX_BYTES || raw.failed
                              ? "the path is longer than 8 KiB"
                              : target_parse(text_string(&raw), ignored_arguments, target);
    text_free(&raw);
    return problem;
}

void target_free(request_target *target)
{
    text_free(&target->forwarded);
    text_free(&target->url);
    text_free(&target->cmcd);
}

int target_path_length(const char *target)
{
    return (int)strcspn(target, "?");
}

span url_folder(span url)
{
    span path = span_cut(&url, '?');
    const char *slash = path.size ? memrchr(path.data, '/', path.size) : NULL;
    return (span){path.data, slash ? (size_t)(slash - path.data) + 1 : 0};
}

bool query_find(span url, const char *name, span *value)
{
    span_cut(&url, '?');
    while (url.size) {
        *value = span_cut(&url, '&');
        if (span_equals(span_cut(value, '='), span_of(name)))
            return true;
    }
    return false;
}

const char *url_below(const char *url, const char *base)
{
    size_t size = strlen(base);
    return span_starts_with(span_of(url), base) && url[size] == '/' ? url + size : NULL;
}
