#include "server/http/headers.h"

#include <ctype.h>
#include <stdarg.h>
#include <string.h>
#include <strings.h>

bool headers_next(span *rest, header *field)
{
    if (rest->size == 0)
        return false;
    field->name = span_cut(rest, '\0').data;
    field->value = span_cut(rest, '\0').data;
    return true;
}

const char *headers_find(span headers, const char *name)
{
    for (header field; headers_next(&headers, &field);) {
        if (strcasecmp(field.name, name) == 0)
            return field.value;
    }
    return NULL;
}

bool headers_join(span headers, const char *name, text *joined)
{
    bool found = false;
    for (header field; headers_next(&headers, &field);) {
        if (strcasecmp(field.name, name) != 0)
            continue;
        text_add(joined, found ? ", " : "");
        text_add(joined, field.value);
        found = true;
    }
    return found;
}

bool header_list_next(header_list *self, span *member)
{
    for (header field; !list_next(&self->value, ',', member);) {
        if (!headers_next(&self->fields, &field))
            return false;
        self->value = span_of(strcasecmp(field.name, self->name) == 0 ? field.value : "");
    }
    return true;
}

bool headers_list_has(span headers, const char *name, const char *member)
{
    span each;
    for (header_list list = {.fields = headers, name}; header_list_next(&list, &each);) {
        if (span_is(each, member))
            return true;
    }
    return false;
}

void headers_add_spans(text *headers, span name, span value)
{
    text_append(headers, name.data, name.size);
    text_append(headers, "", 1);
    text_append(headers, value.data, value.size);
    text_append(headers, "", 1);
}

void headers_add(text *headers, const char *name, const char *value)
{
    headers_add_spans(headers, span_of(name), span_of(value));
}

void headers_printf(text *headers, const char *name, const char *format, ...)
{
    text_append(headers, name, strlen(name) + 1);
    va_list arguments;
    va_start(arguments, format);
    text_vprintf(headers, format, arguments);
    va_end(arguments);
    text_append(headers, "", 1);
}

bool header_is_among(const char *name, const char *const *names)
{
    span candidate = span_of(name);
    for (; *names; names++) {
        if (tolower((unsigned char)**names) != tolower((unsigned char)*name))
            continue;
        bool is_prefix = (*names)[strlen(*names) - 1] == '-';
        if (is_prefix ? span_starts_with(candidate, *names) : span_is(candidate, *names))
            return true;
    }
    return false;
}

void headers_override(text *headers, span fields)
{
    static const char *const additive[] = {"Access-Control-Expose-Headers", "Link", "Set-Cookie", "Vary",
                                           NULL};
    if (fields.size == 0)
        return;
    text kept = {.failed = headers->failed};
    header field;
    for (span rest = text_span(headers); headers_next(&rest, &field);) {
        if (!headers_find(fields, field.name) || header_is_among(field.name, additive))
            headers_add(&kept, field.name, field.value);
    }
    text_append(&kept, fields.data, fields.size);
    text_free(headers);
    *headers = kept;
}

void headers_restate(text *headers, const char *coding)
{
    static const char *const digests[] = {"Content-MD5", "Digest", "Content-Digest", "Repr-Digest", NULL};
    text restated = {.failed = headers->failed};
    header field;
    for (span rest = text_span(headers); headers_next(&rest, &field);) {
        span name = span_of(field.name);
        if (span_is(name, "ETag") && !span_starts_with(span_of(field.value), "W/"))
            headers_printf(&restated, field.name, "W/%s", field.value);
        else if (!header_is_among(field.name, digests) && !(coding && span_is(name, "Content-Encoding")))
            headers_add(&restated, field.name, field.value);
    }
    if (coding && strcmp(coding, "identity") != 0)
        headers_add(&restated, "Content-Encoding", coding);
    text_free(headers);
    *headers = restated;
}

bool header_is_hop_by_hop(span headers, const char *name)
{
    static const char *const always[] = {
        "Connection", "Keep-Alive", "Proxy-", "TE", "Trailer", "Transfer-Encoding", "Upgrade", NULL,
    };
    return header_is_among(name, always) || headers_list_has(headers, "Connection", name);
}

bool header_name_is_valid(span name)
{
    for (size_t i = 0; i < name.size; i++) {
        unsigned char c = (unsigned char)name.data[i];
        if (!isalnum(c) && (c == '\0' || !strchr("-!#$%&'*+.^_`|~", c)))
            return false;
    }
    return name.size > 0;
}

bool header_value_is_valid(span value)
{
    for (size_t i = 0; i < value.size; i++) {
        unsigned char c = (unsigned char)value.data[i];
        if ((c < 0x20 && c != '\t') || c == 0x7f)
            return false;
    }
    return true;
}

bool list_next(span *rest, char separator, span *member)
{
    while (rest->size) {
        size_t end = 0;
        for (bool quoted = false; end < rest->size && (quoted || rest->data[end] != separator); end++) {
            if (rest->data[end] == '"')
                quoted = !quoted;
            else if (quoted && rest->data[end] == '\\' && end + 1 < rest->size)
                end++;
        }
        *member = span_trim((span){rest->data, end});
        end += end < rest->size;
        *rest = (span){rest->data + end, rest->size - end};
        if (member->size)
            return true;
    }
    return false;
}

bool list_has(span list, const char *member)
{
    for (span each; list_next(&list, ',', &each);) {
        if (span_is(each, member))
            return true;
    }
    return false;
}
