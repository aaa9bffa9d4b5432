/* Option types that are a number with a unit. */
#include "server/config/options.h"

#include <ctype.h>
#include <string.h>

typedef struct {
    const char *spellings; /* separated by spaces; a leading space allows the bare number */
    double factor;
} unit;

typedef struct {
    const char *expected;
    bool whole; /* a fraction of the smallest unit is a mistake */
    unit units[6];
} measure;

static const measure counts = {"a whole number", true, {{" ", 1}}};
static const measure ratios = {"a ratio such as 0.05 or 5%", false, {{" ", 1}, {"%", 0.01}}};
static const measure sizes = {
    "a size such as 256M or 1.5GiB",
    true,
    {{" b byte bytes", 1},
     {"k kb ki kib", 0x1p10},
     {"m mb mi mib", 0x1p20},
     {"g gb gi gib", 0x1p30},
     {"t tb ti tib", 0x1p40}},
};
static const measure durations = {
    "a time such as 500ms, 10s, 5m, 2h or 1d",
    true,
    {{"ms", 1},
     {" s sec second seconds", 1e3},
     {"m min minute minutes", 60e3},
     {"h hour hours", 3600e3},
     {"d day days", 86400e3}},
};

/* 0 for an unknown unit. */
static double unit_factor(const measure *kind, span written)
{
    for (const unit *candidate = kind->units; candidate->spellings; candidate++) {
        for (span rest = span_of(candidate->spellings); rest.size;) {
            span spelling = span_cut(&rest, ' ');
            if (spelling.size == written.size && strncasecmp(spelling.data, written.data, written.size) == 0)
                return candidate->factor;
        }
    }
    return 0;
}

/* Not strtod, which also takes signs, exponents, hexadecimal and "nan". */
static bool read_quantity(const measure *kind, const char *written, double *amount)
{
    double digits = 0;
    double divisor = 1;
    const char *cursor = written;
    for (; isdigit((unsigned char)*cursor); cursor++)
        digits = digits * 10 + (*cursor - '0');
    if (*cursor == '.' && isdigit((unsigned char)cursor[1])) {
        for (cursor++; isdigit((unsigned char)*cursor); cursor++) {
            digits = digits * 10 + (*cursor - '0');
            divisor *= 10;
        }
    }
    double factor = unit_factor(kind, span_trim(span_of(cursor)));
    *amount = digits * factor / divisor;
    return cursor != written && factor > 0 && !(kind->whole && factor == 1 && divisor > 1);
}

static bool read_bounded(const option_input *input, const measure *kind, double *amount)
{
    const option_row *option = input->option;
    double min = 0;
    double max = 0;
    if (!read_quantity(kind, input->value, amount))
        return option_refuse(input, "expected %s", kind->expected);
    if (!option->min || !read_quantity(kind, option->min, &min) || !read_quantity(kind, option->max, &max))
        return option_refuse(input, "the option's bounds are missing from the table");
    if (*amount >= min && *amount <= max)
        return true;
    return option_refuse(input, "must be from %s to %s", option->min, option->max);
}

/* Serves int64_t fields too, since no amount is negative. */
static bool store_whole(const option_input *input, const measure *kind)
{
    double amount = 0;
    if (!read_bounded(input, kind, &amount))
        return false;
    *(uint64_t *)input->field = (uint64_t)amount;
    return true;
}

static bool parse_count(const option_input *input)
{
    return store_whole(input, &counts);
}

static bool parse_size(const option_input *input)
{
    return store_whole(input, &sizes);
}

static bool parse_duration(const option_input *input)
{
    return store_whole(input, &durations);
}

static bool parse_optional_duration(const option_input *input)
{
    *(int64_t *)input->field = UNSET_MS;
    return span_is(span_of(input->value), "off") || parse_duration(input);
}

static bool parse_ratio(const option_input *input)
{
    return read_bounded(input, &ratios, input->field);
}

static uint8_t partition_named(span name)
{
    uint8_t partition = 0;
    while (partition < PARTITION_COUNT && !span_is(name, partition_name(partition)))
        partition++;
    return partition;
}

static bool parse_quota(const option_input *input)
{
    static const double rounding = 1e-9;
    double *quotas = input->field;
    const char *equals = strchr(input->value, '=');
    if (!equals)
        return option_refuse(input, "expected NAME=SHARE with no spaces, such as video-8000k=40%%");
    uint8_t partition = partition_named((span){input->value, (size_t)(equals - input->value)});
    if (partition == PARTITION_COUNT) {
        for (int i = 0; i < PARTITION_COUNT; i++)
            text_printf(input->problem, "%s%s", i ? ", " : "the partitions are ", partition_name((uint8_t)i));
        return false;
    }
    if (quotas[partition] > 0)
        return option_refuse(input, "%s is pinned twice", partition_name(partition));
    option_input share = *input;
    share.value = equals + 1;
    if (!read_bounded(&share, &ratios, &quotas[partition]))
        return false;
    double total = 0;
    for (size_t i = 0; i < PARTITION_COUNT; i++)
        total += quotas[i];
    return total <= 1 + rounding ||
           option_refuse(input, "the quotas add up to %g%%, over 100%%", total * 100);
}

const option_type quota_list_type = {"NAME=SHARE", .is_list = true, .parse = parse_quota};
const option_type count_type = {"N", .parse = parse_count};
const option_type size_type = {"SIZE", .parse = parse_size};
const option_type duration_type = {"TIME", .parse = parse_duration};
const option_type optional_duration_type = {"TIME", .parse = parse_optional_duration};
const option_type ratio_type = {"RATIO", .parse = parse_ratio};
