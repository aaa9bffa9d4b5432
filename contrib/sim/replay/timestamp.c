#include "contrib/sim/replay/timestamp.h"

#include <ctype.h>
#include <string.h>
#include <time.h>

/* As seconds this is the year 5138, and as milliseconds 1973. */
static const double max_seconds = 1e11;

static bool take_one_of(span *rest, const char *letters)
{
    if (rest->size == 0 || !rest->data[0] || !strchr(letters, rest->data[0]))
        return false;
    *rest = (span){rest->data + 1, rest->size - 1};
    return true;
}

static span take_digits(span *rest, size_t limit)
{
    span digits = {rest->data, 0};
    while (digits.size < limit && take_one_of(rest, "0123456789"))
        digits.size++;
    return digits;
}

static bool take_field(span *rest, size_t width, unsigned max, int *value)
{
    span digits = take_digits(rest, width);
    uint64_t number = 0;
    bool valid = digits.size == width && span_to_number(digits, &number) && number <= max;
    *value = (int)number;
    return valid;
}

static double take_fraction(span *rest)
{
    span digits = take_one_of(rest, ".,") ? take_digits(rest, SIZE_MAX) : (span){0};
    double fraction = 0;
    while (digits.size > 0)
        fraction = (fraction + digits.data[--digits.size] - '0') / 10;
    return fraction;
}

bool timestamp_read_number(span written, double *number)
{
    uint64_t whole = 0;
    bool valid = span_to_number(take_digits(&written, SIZE_MAX), &whole);
    *number = (double)whole + take_fraction(&written);
    return valid && written.size == 0;
}

static bool read_zone(span rest, int *seconds)
{
    rest = span_trim(rest);
    if (rest.size == 0 || span_is(rest, "Z") || span_is(rest, "UTC"))
        return true;
    int sign = rest.data[0] == '-' ? -1 : 1, hours = 0, minutes = 0;
    if (!take_one_of(&rest, "+-") || !take_field(&rest, 2, 23, &hours))
        return false;
    if ((take_one_of(&rest, ":") || rest.size > 0) && !take_field(&rest, 2, 59, &minutes))
        return false;
    *seconds = sign * (hours * 3600 + minutes * 60);
    return rest.size == 0;
}

static bool take_clock(span *rest, double *seconds)
{
    int hour = 0, minute = 0, second = 0;
    if (!take_field(rest, 2, 24, &hour) || !take_one_of(rest, ":") || !take_field(rest, 2, 59, &minute))
        return false;
    bool has_seconds = take_one_of(rest, ":");
    if (has_seconds && !take_field(rest, 2, 60, &second))
        return false;
    *seconds = hour * 3600 + minute * 60 + second + (has_seconds ? take_fraction(rest) : 0);
    return true;
}

bool timestamp_read_date(span written, double *seconds)
{
    int year = 0, month = 0, day = 0, zone = 0;
    double clock = 0;
    if (!take_field(&written, 4, 9999, &year) || !take_one_of(&written, "-/") ||
        !take_field(&written, 2, 12, &month) || !take_one_of(&written, "-/") ||
        !take_field(&written, 2, 31, &day))
        return false;
    if (written.size > 0 &&
        (!take_one_of(&written, "Tt ") || !take_clock(&written, &clock) || !read_zone(written, &zone)))
        return false;
    struct tm date = {.tm_year = year - 1900, .tm_mon = month - 1, .tm_mday = day};
    *seconds = (double)(timegm(&date) - zone) + clock;
    /* timegm carries 30 February over into March. */
    return date.tm_mon == month - 1;
}

double timestamp_unit_of_number(double number)
{
    double unit = 1;
    while (number / unit >= max_seconds)
        unit *= 1000;
    return unit;
}

double timestamp_unit_of_name(span name)
{
    static const struct {
        const char *word;
        double unit;
    } units[] = {{"ms", 1e3},   {"msec", 1e3},         {"millis", 1e3}, {"milliseconds", 1e3}, {"us", 1e6},
                 {"usec", 1e6}, {"microseconds", 1e6}, {"ns", 1e9},     {"nanoseconds", 1e9}};
    name.size -= span_ends_with(name, ")") || span_ends_with(name, "]");
    size_t start = name.size;
    while (start > 0 && isalpha((unsigned char)name.data[start - 1]))
        start--;
    for (size_t i = 0; i < sizeof units / sizeof *units; i++)
        if (span_is((span){name.data + start, name.size - start}, units[i].word))
            return units[i].unit;
    return 0;
}
