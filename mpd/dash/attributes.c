/* The attribute readers of xml.h. */
#include "mpd/dash/xml.h"

#include <ctype.h>
#include <string.h>
#include <time.h>

#define SECOND_US INT64_C(1000000)
#define DAY_US (86400 * SECOND_US)
/* A thousand years: sums of a few such durations stay within 63 bits. */
#define MAX_US (365000 * DAY_US)

static bool refuse(mpd_document *document, const mpd_element *element, const char *name, const char *expected)
{
    return mpd_fail(document, element, "%s@%s is \"%.60s\", which is not %s", mpd_element_name(element), name,
                    mpd_attribute(element, name), expected);
}

static bool take(const char **text, char expected)
{
    if (**text != expected)
        return false;
    ++*text;
    return true;
}

static bool take_number(const char **text, int64_t *number)
{
    const char *start = *text;
    for (*number = 0; isdigit((unsigned char)**text); ++*text) {
        if (__builtin_mul_overflow(*number, 10, number) ||
            __builtin_add_overflow(*number, **text - '0', number))
            return false;
    }
    return *text > start;
}

/* In millionths; 0 when there is none. */
static int64_t take_fraction(const char **text)
{
    int64_t fraction = 0;
    if (take(text, '.')) {
        for (int64_t weight = SECOND_US / 10; isdigit((unsigned char)**text); ++*text, weight /= 10)
            fraction += (**text - '0') * weight;
    }
    return fraction;
}

uint64_t mpd_read_number(mpd_document *document, const mpd_element *element, const char *name,
                         uint64_t fallback)
{
    const char *text = mpd_attribute(element, name);
    if (!text || !*text)
        return fallback;
    int64_t number;
    take(&text, '+');
    if (take_number(&text, &number) && take_fraction(&text) == 0 && !*text)
        return (uint64_t)number;
    refuse(document, element, name, "a whole number from 0 to 2^63-1");
    return fallback;
}

static int64_t unit_us(char letter, bool in_time)
{
    switch (letter) {
    case 'Y':
        return 365 * DAY_US;
    case 'M':
        return in_time ? 60 * SECOND_US : 30 * DAY_US;
    case 'D':
        return DAY_US;
    case 'H':
        return 3600 * SECOND_US;
    case 'S':
        return SECOND_US;
    default:
        return 0;
    }
}

static bool parse_duration(const char *text, int64_t *total)
{
    bool in_time = false;
    if (!take(&text, 'P') || !*text)
        return false;
    for (*total = 0; *text;) {
        if (take(&text, 'T')) {
            in_time = true;
            continue;
        }
        int64_t whole = 0;
        if (*text != '.' && !take_number(&text, &whole))
            return false;
        int64_t fraction = take_fraction(&text);
        int64_t unit = unit_us(*text++, in_time);
        if (unit == 0 || whole > (MAX_US - *total) / unit)
            return false;
        *total += whole * unit + fraction * (unit / SECOND_US);
        if (*total > MAX_US)
            return false;
    }
    return true;
}

int64_t mpd_read_duration(mpd_document *document, const mpd_element *element, const char *name)
{
    const char *text = mpd_attribute(element, name);
    int64_t total;
    if (!text || !*text)
        return -1;
    if (parse_duration(text, &total))
        return total;
    refuse(document, element, name, "a duration such as PT1M30.5S, under 1000 years");
    return -1;
}

int64_t mpd_read_seconds(const mpd_element *element, const char *name)
{
    const char *text = mpd_attribute(element, name);
    int64_t whole = 0;
    if (!text)
        return 0;
    if (strcmp(text, "INF") == 0)
        return INT64_MAX;
    if (*text != '.' && !take_number(&text, &whole))
        return 0;
    return whole > MAX_US / SECOND_US ? INT64_MAX : whole * SECOND_US + take_fraction(&text);
}

int64_t mpd_read_date(mpd_document *document, const mpd_element *element, const char *name)
{
    const char *text = mpd_attribute(element, name);
    if (!text || !*text)
        return 0;
    struct tm date = {0}, zone = {0};
    int64_t fraction = 0;
    text = strptime(text, "%Y-%m-%d", &date);
    if (text && (take(&text, 'T') || take(&text, ' ')))
        text = strptime(text, "%H:%M:%S", &date);
    if (text)
        fraction = take_fraction(&text);
    if (text && *text)
        text = strptime(text, "%z", &zone);
    if (text && !*text)
        return ((int64_t)timegm(&date) - zone.tm_gmtoff) * 1000 + fraction / 1000;
    refuse(document, element, name, "a date such as 2024-01-31T12:00:00Z");
    return 0;
}

bool mpd_read_range(mpd_document *document, const mpd_element *element, const char *name, mpd_range *range)
{
    const char *text = mpd_attribute(element, name);
    int64_t first, last = -1;
    if (!text || !*text)
        return false;
    if (!take_number(&text, &first) || !take(&text, '-') ||
        (*text && (!take_number(&text, &last) || *text || last < first)))
        return refuse(document, element, name, "a byte range such as 0-499");
    *range = (mpd_range){(uint64_t)first, (uint64_t)last};
    return true;
}
