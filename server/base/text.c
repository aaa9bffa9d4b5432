#include "server/base/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

span span_of(const char *string)
{
    return string ? (span){string, strlen(string)} : (span){"", 0};
}

static bool is_blank(char c)
{
    return c == ' ' || c == '\t' || c == '\r' || c == '\n';
}

span span_trim(span whole)
{
    while (whole.size && is_blank(whole.data[0])) {
        whole.data++;
        whole.size--;
    }
    while (whole.size && is_blank(whole.data[whole.size - 1]))
        whole.size--;
    return whole;
}

bool span_equals(span a, span b)
{
    return a.size == b.size && memcmp(a.data, b.data, a.size) == 0;
}

bool span_is(span candidate, const char *word)
{
    return candidate.size == strlen(word) && strncasecmp(candidate.data, word, candidate.size) == 0;
}

bool span_starts_with(span candidate, const char *prefix)
{
    size_t size = strlen(prefix);
    return candidate.size >= size && strncasecmp(candidate.data, prefix, size) == 0;
}

bool span_ends_with(span candidate, const char *suffix)
{
    size_t size = strlen(suffix);
    return candidate.size >= size && strncasecmp(candidate.data + candidate.size - size, suffix, size) == 0;
}

span span_cut(span *rest, char separator)
{
    const char *found = memchr(rest->data, separator, rest->size);
    span before = {rest->data, found ? (size_t)(found - rest->data) : rest->size};
    size_t taken = before.size + (found != NULL);
    rest->data += taken;
    rest->size -= taken;
    return before;
}

bool span_to_number(span digits, uint64_t *number)
{
    uint64_t value = 0;
    for (size_t i = 0; i < digits.size; i++) {
        unsigned digit = (unsigned)(digits.data[i] - '0');
        if (digit > 9 || value > ((uint64_t)INT64_MAX - digit) / 10)
            return false;
        value = value * 10 + digit;
    }
    *number = value;
    return digits.size > 0;
}

static bool reserve(text *self, size_t extra)
{
    if (self->failed)
        return false;
    size_t needed = self->size + extra + 1;
    if (self->data && needed <= self->capacity)
        return true;
    size_t capacity = self->capacity ? 2 * self->capacity : 128;
    if (capacity < needed)
        capacity = needed;
    char *grown = realloc(self->data, capacity);
    if (!grown) {
        self->failed = true;
        return false;
    }
    self->data = grown;
    self->capacity = capacity;
    return true;
}

void text_append(text *self, const void *bytes, size_t size)
{
    if (!reserve(self, size))
        return;
    if (size)
        memcpy(self->data + self->size, bytes, size);
    self->size += size;
    self->data[self->size] = '\0';
}

void text_set(text *self, span contents)
{
    text_clear(self);
    text_append(self, contents.data, contents.size);
}

void text_add(text *self, const char *string)
{
    text_append(self, string, strlen(string));
}

void text_vprintf(text *self, const char *format, va_list arguments)
{
    char first_try[256];
    va_list again;
    va_copy(again, arguments);
    int length = vsnprintf(first_try, sizeof first_try, format, arguments);
    if (length < 0)
        self->failed = true;
    else if ((size_t)length < sizeof first_try)
        text_append(self, first_try, (size_t)length);
    else if (reserve(self, (size_t)length))
        self->size += (size_t)vsnprintf(self->data + self->size, (size_t)length + 1, format, again);
    va_end(again);
}

void text_printf(text *self, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    text_vprintf(self, format, arguments);
    va_end(arguments);
}

void text_clear(text *self)
{
    self->size = 0;
    self->failed = false;
    if (self->data)
        self->data[0] = '\0';
}

void text_free(text *self)
{
    free(self->data);
    *self = (text){0};
}

const char *text_string(const text *self)
{
    return self->data ? self->data : "";
}
