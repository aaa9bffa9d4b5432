/* Strings that carry their length: a borrowed `span`, and an owned, growing `text`. */
#pragma once

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    const char *data;
    size_t size;
} span;

/* NULL gives an empty span. */
span span_of(const char *string);
span span_trim(span whole);
bool span_equals(span a, span b);
bool span_is(span candidate, const char *word);            /* ignores case */
bool span_starts_with(span candidate, const char *prefix); /* ignores case */
bool span_ends_with(span candidate, const char *suffix);   /* ignores case */

/* Returns what precedes the first `separator`, or everything, and leaves what follows it in `rest`. */
span span_cut(span *rest, char separator);

static inline bool is_http_url(span candidate)
{
    return span_starts_with(candidate, "http://") || span_starts_with(candidate, "https://");
}

/* Decimal digits only. A number too large for 63 bits is refused. */
bool span_to_number(span digits, uint64_t *number);

/* Start from {0}. `data` is NULL until the first append and NUL-terminated after it. When memory runs out,
 * `failed` stays set and later appends do nothing, so one check at the end is enough. */
typedef struct {
    char *data;
    size_t size, capacity;
    bool failed;
} text;

void text_append(text *self, const void *bytes, size_t size);
/* Replaces its contents with bytes that are not its own. */
void text_set(text *self, span contents);
void text_add(text *self, const char *string);
void text_printf(text *self, const char *format, ...) __attribute__((format(printf, 2, 3)));
void text_vprintf(text *self, const char *format, va_list arguments) __attribute__((format(printf, 2, 0)));
/* Empties it but keeps its memory. */
void text_clear(text *self);
void text_free(text *self);
/* Never NULL. */
const char *text_string(const text *self);

static inline span text_span(const text *self)
{
    return (span){self->data ? self->data : "", self->size};
}
