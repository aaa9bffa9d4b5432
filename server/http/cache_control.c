#include "server/http/cache_control.h"

#include "server/http/headers.h"

#include <string.h>
#include <strings.h>

bool delta_seconds_parse(span digits, int64_t *seconds)
{
    const int64_t max = INT64_C(1) << 31;
    int64_t value = 0;
    for (size_t i = 0; i < digits.size; i++) {
        if (digits.data[i] < '0' || digits.data[i] > '9')
            return false;
        if (value < max)
            value = value * 10 + (digits.data[i] - '0');
    }
    *seconds = value < max ? value : max;
    return digits.size > 0;
}

static span unquoted(span argument)
{
    bool quoted = argument.size >= 2 && argument.data[0] == '"' && argument.data[argument.size - 1] == '"';
    return quoted ? (span){argument.data + 1, argument.size - 2} : argument;
}

/* Sections 5.2.2.4 and 5.2.2.7. The fields that say how to store it are never left out. */
bool cache_control_withholds(span response_headers, const char *name)
{
    static const char *const essential[] = {"Cache-Control",
                                            "CDN-Cache-Control",
                                            "Content-Encoding",
                                            "Content-Range",
                                            "Surrogate-Control",
                                            "Vary",
                                            NULL};
    static const char *const lists[] = {"Cache-Control", "CDN-Cache-Control"};
    for (size_t i = 0; i < sizeof lists / sizeof *lists; i++) {
        span argument;
        for (header_list list = {.fields = response_headers, lists[i]}; header_list_next(&list, &argument);) {
            span directive = span_cut(&argument, '=');
            if ((span_is(directive, "no-cache") || span_is(directive, "private")) &&
                list_has(unquoted(argument), name))
                return !header_is_among(name, essential);
        }
    }
    return false;
}

/* Section 4.2.1: an invalid value counts as stale, and the most restrictive of duplicates holds. */
static bool read_seconds(span argument, int64_t *seconds)
{
    int64_t value = 0;
    bool valid = delta_seconds_parse(unquoted(argument), &value);
    if (*seconds == SECONDS_ABSENT || value < *seconds)
        *seconds = value;
    return valid;
}

/* False if the directive is malformed. */
static bool read_directive(span directive, cache_control *control)
{
    span argument = directive;
    span name = span_cut(&argument, '=');
    if (span_is(name, "max-age"))
        return read_seconds(argument, &control->max_age);
    if (span_is(name, "s-maxage"))
        return read_seconds(argument, &control->s_maxage);
    if (span_is(name, "stale-while-revalidate"))
        return read_seconds(argument, &control->stale_while_revalidate);
    if (span_is(name, "stale-if-error"))
        return read_seconds(argument, &control->stale_if_error);
    bool names_fields = unquoted(argument).size > 0;
    control->no_cache |= span_is(name, "no-cache") && !names_fields;
    control->is_private |= span_is(name, "private") && !names_fields;
    control->no_store |= span_is(name, "no-store");
    control->is_public |= span_is(name, "public");
    control->must_revalidate |= span_is(name, "must-revalidate");
    control->proxy_revalidate |= span_is(name, "proxy-revalidate");
    control->must_understand |= span_is(name, "must-understand");
    control->only_if_cached |= span_is(name, "only-if-cached");
    return header_name_is_valid(name);
}

/* True if the field is present and well formed. */
static bool read_field(span headers, const char *name, cache_control *control)
{
    *control = (cache_control){.max_age = SECONDS_ABSENT,
                               .s_maxage = SECONDS_ABSENT,
                               .stale_while_revalidate = SECONDS_ABSENT,
                               .stale_if_error = SECONDS_ABSENT};
    bool present = false, valid = true;
    span directive;
    for (header_list list = {.fields = headers, name}; header_list_next(&list, &directive); present = true)
        valid &= read_directive(directive, control);
    return present && valid;
}

/* Edge Architecture Specification 1.0, section 4.2. A directive with a `;target` is for some other device. */
static void apply_surrogate_control(span headers, cache_control *control)
{
    span rest = span_of(headers_find(headers, "Surrogate-Control"));
    for (span argument; list_next(&rest, ',', &argument);) {
        if (memchr(argument.data, ';', argument.size))
            continue;
        span name = span_cut(&argument, '=');
        int64_t seconds;
        if (span_is(name, "no-store")) {
            control->no_store = true;
            control->must_understand = false;
            return;
        }
        if (span_is(name, "max-age") && delta_seconds_parse(span_cut(&argument, '+'), &seconds)) {
            control->max_age = seconds;
            control->s_maxage = SECONDS_ABSENT;
            control->no_store = control->no_cache = false;
            control->targeted = true;
        }
    }
}

cache_control cache_control_of_request(span headers)
{
    cache_control control;
    read_field(headers, "Cache-Control", &control);
    return control;
}

cache_control cache_control_of_response(span headers)
{
    cache_control control;
    if (read_field(headers, "CDN-Cache-Control", &control)) {
        control.targeted = true;
    } else {
        read_field(headers, "Cache-Control", &control);
        apply_surrogate_control(headers, &control);
    }
    return control;
}
