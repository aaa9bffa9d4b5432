#include "server/http/cmcd.h"

#include "server/base/hash.h"
#include "server/http/headers.h"

#include <stdio.h>
#include <string.h>

static span without_ends(span value, char first, char last)
{
    bool enclosed = value.size >= 2 && value.data[0] == first && value.data[value.size - 1] == last;
    return enclosed ? (span){value.data + 1, value.size - 2} : value;
}

static bool is_inner_list(span value)
{
    return value.size && value.data[0] == '(';
}

/* Version 2 gives a list with an item for each kind of track. The video's counts, or else the first. */
static span choose_item(span value, span *parameters)
{
    span items = without_ends(value, '(', ')'), chosen = {"", 0};
    *parameters = chosen;
    for (span rest, bare; list_next(&items, ' ', &rest) && list_next(&rest, ';', &bare);) {
        if (!chosen.size || span_is(rest, "v") || span_is(rest, "av")) {
            chosen = bare;
            *parameters = rest;
        }
    }
    return chosen;
}

static void read_number(span value, uint32_t *number)
{
    span parameters, item = choose_item(value, &parameters);
    uint64_t whole;
    if (span_to_number(span_cut(&item, '.'), &whole) && whole <= UINT32_MAX)
        *number = (uint32_t)whole;
}

static void read_next_range(span value, cmcd *data)
{
    char range[64];
    value = without_ends(value, '"', '"');
    data->next_ranged =
        snprintf(range, sizeof range, "bytes=%.*s", (int)value.size, value.data) < (int)sizeof range &&
        range_parse(range, &data->next_range);
}

static void read_next(span value, cmcd *data)
{
    span parameters, reference = without_ends(choose_item(value, &parameters), '"', '"');
    text decoded = {0};
    if (!is_inner_list(value)) { /* version 1 percent-encodes it */
        percent_decode(reference, &decoded);
        reference = text_span(&decoded);
    }
    if (reference.size < sizeof data->next && header_value_is_valid(reference))
        snprintf(data->next, sizeof data->next, "%.*s", (int)reference.size, reference.data);
    text_free(&decoded);
    for (span parameter; list_next(&parameters, ';', &parameter);) {
        if (span_is(span_cut(&parameter, '='), "r"))
            read_next_range(parameter, data);
    }
}

void cmcd_parse(span list, cmcd *data)
{
    for (span value; list_next(&list, ',', &value);) {
        span key = span_cut(&value, '=');
        data->present = true;
        if (span_is(key, "sid"))
            data->session = hash_secret(value.data, value.size) | 1;
        else if (span_is(key, "br"))
            read_number(value, &data->bitrate_kbps);
        else if (span_is(key, "bs"))
            data->starved = value.size == 0 || span_is(value, "?1") || span_is(value, "true");
        else if (span_is(key, "ot"))
            data->is_video = span_is(value, "v") || span_is(value, "av");
        else if (span_is(key, "nor"))
            read_next(value, data);
        else if (span_is(key, "nrr"))
            read_next_range(value, data);
    }
}

void cmcd_of_request(const request *asked, cmcd *data)
{
    memset(data, 0, offsetof(cmcd, next) + 1);
    data->next_ranged = false;
    if (asked->target.cmcd.size) {
        text decoded = {0};
        percent_decode(text_span(&asked->target.cmcd), &decoded);
        cmcd_parse(text_span(&decoded), data);
        text_free(&decoded);
    }
    header field;
    for (span rest = text_span(&asked->headers); headers_next(&rest, &field);) {
        if ((field.name[0] | 0x20) == 'c' && span_starts_with(span_of(field.name), "CMCD-"))
            cmcd_parse(span_of(field.value), data);
    }
}
