#include "mpd/catalog/pattern.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum { MARKER_SIZE = sizeof "{N05}" - 1, MAX_WIDTH = 32 };

static const char *const variable_names[MPD_VARIABLE_COUNT] = {"Number", "Time", "SubNumber"};

static mpd_variable marker_variable(const char *marker)
{
    return marker[1] == 'N' ? MPD_NUMBER : marker[1] == 'T' ? MPD_TIME : MPD_SUB_NUMBER;
}

static size_t marker_width(const char *marker)
{
    return (size_t)(marker[2] - '0') * 10 + (size_t)(marker[3] - '0');
}

static void add_number(mpd_buffer *buffer, uint64_t number, size_t width)
{
    char digits[MAX_WIDTH + 1];
    snprintf(digits, sizeof digits, "%0*" PRIu64, (int)width, number);
    mpd_buffer_add(buffer, mpd_slice_of(digits));
}

static bool read_width(mpd_slice format, size_t *width)
{
    *width = 0;
    if (format.size == 0)
        return true;
    for (size_t i = 1; i + 1 < format.size; i++) {
        if (!isdigit((unsigned char)format.data[i]) || *width > MAX_WIDTH)
            return false;
        *width = *width * 10 + (size_t)(format.data[i] - '0');
    }
    return *width <= MAX_WIDTH && strchr("diu", format.data[format.size - 1]);
}

static mpd_variable find_variable(mpd_slice name)
{
    mpd_variable variable = MPD_NUMBER;
    while (variable < MPD_VARIABLE_COUNT && !mpd_slice_equals(name, mpd_slice_of(variable_names[variable])))
        variable++;
    return variable;
}

const char *mpd_pattern_compile(const char *template, const char *representation_id, uint64_t bandwidth,
                                mpd_buffer *pattern)
{
    size_t variables = 0;
    mpd_buffer_clear(pattern);
    for (const char *here = template; *here;) {
        const char *end = *here == '$' ? strchr(here + 1, '$') : NULL;
        mpd_slice name = {here + 1, *here == '$' ? strcspn(here + 1, "%$") : 0};
        mpd_variable variable = find_variable(name);
        bool is_number = variable != MPD_VARIABLE_COUNT || mpd_slice_equals(name, mpd_slice_of("Bandwidth"));
        if (is_number && !end && name.data[name.size] == '%')
            return "a format has no closing $";
        size_t width;
        if (end && end == here + 1) {
            mpd_buffer_add(pattern, mpd_slice_of("$"));
        } else if (end && mpd_slice_equals(name, mpd_slice_of("RepresentationID"))) {
            mpd_buffer_add_escaped(pattern, mpd_slice_of(representation_id));
        } else if (!end || !is_number) {
            /* Players leave a dollar sign that opens no known identifier as it is. */
            mpd_buffer_add_escaped(pattern, (mpd_slice){here, 1});
            end = here;
        } else if (!read_width((mpd_slice){name.data + name.size, (size_t)(end - name.data) - name.size},
                               &width)) {
            return "a format must be %0Nd, with N at most 32";
        } else if (variable == MPD_VARIABLE_COUNT) {
            add_number(pattern, bandwidth, width);
        } else if (++variables > MPD_MAX_VARIABLES) {
            return "more than 4 numbers and times in one template";
        } else {
            mpd_buffer_add(pattern, (mpd_slice){(char[]){'{', variable_names[variable][0]}, 2});
            add_number(pattern, width, 2);
            mpd_buffer_add(pattern, mpd_slice_of("}"));
        }
        here = end + 1;
    }
    return NULL;
}

bool mpd_pattern_has(const char *pattern, mpd_variable variable)
{
    return strstr(pattern, (char[]){'{', variable_names[variable][0], '\0'}) != NULL;
}

bool mpd_pattern_is_intact(const char *pattern)
{
    for (const char *marker; (marker = strpbrk(pattern, "{}")); pattern = marker + MARKER_SIZE) {
        if (marker[0] != '{' || strspn(marker + 1, "NTS") != 1 || strspn(marker + 2, "0123456789") != 2 ||
            marker[4] != '}')
            return false;
    }
    return true;
}

void mpd_pattern_expand(const char *pattern, const mpd_values *values, mpd_buffer *url)
{
    mpd_buffer_clear(url);
    for (const char *marker; (marker = strchr(pattern, '{')); pattern = marker + MARKER_SIZE) {
        mpd_buffer_add(url, (mpd_slice){pattern, (size_t)(marker - pattern)});
        add_number(url, values->value[marker_variable(marker)], marker_width(marker));
    }
    mpd_buffer_add(url, mpd_slice_of(pattern));
}

static size_t count_digits(mpd_slice text, size_t from)
{
    size_t end = from;
    while (end < text.size && isdigit((unsigned char)text.data[end]))
        end++;
    return end - from;
}

static bool bind_variable(const char *marker, mpd_slice digits, mpd_values *values)
{
    size_t width = marker_width(marker);
    if (digits.size < width || (digits.size > width && digits.size > 1 && digits.data[0] == '0'))
        return false;
    uint64_t value = 0;
    for (size_t i = 0; i < digits.size; i++) {
        if (__builtin_mul_overflow(value, 10, &value) ||
            __builtin_add_overflow(value, digits.data[i] - '0', &value))
            return false;
    }
    mpd_variable variable = marker_variable(marker);
    if (values->has[variable] && values->value[variable] != value)
        return false;
    values->has[variable] = true;
    values->value[variable] = value;
    return true;
}

/* The end of the run of digits and variables that starts at `from`. */
static size_t run_end(mpd_slice text, size_t from)
{
    for (;;) {
        from += count_digits(text, from);
        if (from >= text.size || text.data[from] != '{')
            return from;
        from += MARKER_SIZE;
    }
}

/* The fewest digits that the rest of a run stands for. */
static size_t min_digits(mpd_slice pattern, size_t from)
{
    size_t digits = 0;
    for (size_t end = run_end(pattern, from); from < end;) {
        bool is_marker = pattern.data[from] == '{';
        size_t width = is_marker ? marker_width(pattern.data + from) : 0;
        digits += width > 0 ? width : 1;
        from += is_marker ? MARKER_SIZE : 1;
    }
    return digits;
}

bool mpd_pattern_match(mpd_slice pattern, mpd_slice text, mpd_values *values)
{
    size_t read = 0;
    for (size_t i = 0; i < pattern.size;) {
        if (pattern.data[i] != '{') {
            if (read == text.size || text.data[read++] != pattern.data[i++])
                return false;
            continue;
        }
        const char *marker = pattern.data + i;
        i += MARKER_SIZE;
        size_t digits = count_digits(text, read);
        size_t reserved = min_digits(pattern, i);
        if (digits <= reserved)
            return false;
        digits -= reserved;
        /* Of two variables that touch, one that has a width is taken to keep to it. */
        if (marker_width(marker) > 0 && digits > marker_width(marker) &&
            memchr(pattern.data + i, '{', run_end(pattern, i) - i))
            digits = marker_width(marker);
        if (!bind_variable(marker, (mpd_slice){text.data + read, digits}, values))
            return false;
        read += digits;
    }
    return read == text.size;
}

/* Finds the first run at or after `*end`. */
static bool next_run(mpd_slice text, size_t *start, size_t *end)
{
    for (*start = *end; *start < text.size; ++*start) {
        if (text.data[*start] == '{' || isdigit((unsigned char)text.data[*start])) {
            *end = run_end(text, *start);
            return true;
        }
    }
    return false;
}

mpd_shape mpd_shape_of(mpd_slice pattern)
{
    mpd_shape shape = {0};
    size_t start, end = 0;
    for (uint16_t ordinal = 0; next_run(pattern, &start, &end); ordinal++) {
        const char *last_brace = memrchr(pattern.data + start, '}', end - start);
        if (!last_brace)
            continue;
        shape.runs[shape.count].ordinal = ordinal;
        shape.runs[shape.count].leading = (uint16_t)count_digits(pattern, start);
        shape.runs[shape.count++].trailing = (uint16_t)(pattern.data + end - last_brace - 1);
    }
    return shape;
}

uint64_t mpd_shape_key(const mpd_shape *shape, mpd_slice text)
{
    uint64_t key = 0;
    size_t start, end = 0, hashed = 0, done = 0;
    for (size_t ordinal = 0; done < shape->count && next_run(text, &start, &end); ordinal++) {
        if (ordinal != shape->runs[done].ordinal)
            continue;
        size_t leading = shape->runs[done].leading, trailing = shape->runs[done].trailing;
        if (end - start <= leading + trailing)
            return 0;
        key = mpd_hash(key, (mpd_slice){text.data + hashed, start + leading - hashed});
        hashed = end - trailing;
        done++;
    }
    return mpd_hash(key, (mpd_slice){text.data + hashed, text.size - hashed});
}

uint64_t mpd_skeleton_key(mpd_slice text)
{
    mpd_buffer skeleton;
    mpd_buffer_clear(&skeleton);
    size_t start, end = 0;
    for (size_t copied = 0;; copied = end) {
        bool more = next_run(text, &start, &end);
        mpd_buffer_add(&skeleton, (mpd_slice){text.data + copied, start - copied});
        if (!more)
            return mpd_hash(0, (mpd_slice){skeleton.data, skeleton.size});
        mpd_buffer_add(&skeleton, mpd_slice_of("#"));
    }
}
