/* Option types that name or give parts of an HTTP message. */
#include "server/config/options.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

/* Of one option's fields. A response's head must fit beside the origin's own. */
enum { MAX_FIELD_BYTES = 4096 };

static const char token_punctuation[] = "!#$%&'*+-.^_`|~";

static bool is_among(const char *name, const char *const *names)
{
    while (*names && strcasecmp(name, *names) != 0)
        names++;
    return *names != NULL;
}

/* Any other copy or lack of these would break a message's framing, or the meaning of a fetch that viewers
 * share. */
static bool check_name(const option_input *input, const char *name, bool is_of_response)
{
    static const char *const of_any[] = {"Connection", "Content-Length",    "Keep-Alive", "TE",
                                         "Upgrade",    "Transfer-Encoding", NULL};
    static const char *const of_request[] = {
        "Expect", "Host", "If-Modified-Since", "If-None-Match", "If-Range", "Range", NULL};
    static const char *const of_response[] = {"Content-Encoding", "Content-Range", NULL};
    if (!*name || !option_has_only(name, token_punctuation))
        return option_refuse(input, "expected the name of a header, such as X-Region");
    if (is_among(name, of_any) || is_among(name, is_of_response ? of_response : of_request))
        return option_refuse(input, "the cache sets this header itself%s",
                             strcasecmp(name, "Host") == 0 ? "; see --origin-host" : "");
    return true;
}

static bool parse_request_header(const option_input *input)
{
    return check_name(input, input->value, false) && option_store_item(input, input->value);
}

static bool parse_response_header(const option_input *input)
{
    return check_name(input, input->value, true) && option_store_item(input, input->value);
}

/* No refusal repeats the line, which may be a secret. */
static bool store_field(const option_input *input, span line)
{
    text *fields = input->field;
    span value = line, name = span_cut(&value, ':');
    value = span_trim(value);
    if (value.size == 0)
        return option_refuse(input, "expected Name: value");
    for (size_t i = 0; i < line.size; i++) {
        if (iscntrl((unsigned char)line.data[i]) && line.data[i] != '\t')
            return option_refuse(input, "a header may hold no line break or other control character");
    }
    size_t start = fields->size;
    name = span_trim(name);
    text_printf(fields, "%.*s%c%.*s%c", (int)name.size, name.data, '\0', (int)value.size, value.data, '\0');
    if (fields->failed)
        return option_refuse(input, "out of memory");
    if (fields->size > MAX_FIELD_BYTES)
        return option_refuse(input, "these headers take more than %d bytes", MAX_FIELD_BYTES);
    return check_name(input, fields->data + start, !input->option->is_of_origin);
}

static bool parse_field(const option_input *input)
{
    return store_field(input, span_of(input->value));
}

static bool parse_field_file(const option_input *input)
{
    char *contents = option_read_file(input);
    if (!contents)
        return false;
    bool valid = true;
    int number = 0;
    for (span rest = span_of(contents); valid && rest.size; number++) {
        span line = span_trim(span_cut(&rest, '\n'));
        valid = line.size == 0 || line.data[0] == '#' || store_field(input, line);
    }
    free(contents);
    if (!valid)
        return option_refuse(input, " (line %d)", number);
    return ((text *)input->field)->size || option_refuse(input, "the file has no header");
}

static void release_fields(void *field)
{
    text_free(field);
}

static bool parse_method(const option_input *input)
{
    if (!option_has_only(input->value, "-_"))
        return option_refuse(input, "expected methods, such as GET, HEAD");
    if (!option_store_item(input, input->value))
        return false;
    const string_list *methods = input->field;
    for (char *letter = methods->items[methods->count - 1]; *letter; letter++)
        *letter = (char)toupper((unsigned char)*letter);
    return true;
}

const option_type header_list_type = {"NAME", .is_list = true, parse_request_header, option_release_list};
const option_type response_header_list_type = {"NAME", .is_list = true, parse_response_header,
                                               option_release_list};
const option_type field_list_type = {"\"NAME: VALUE\"", .is_list = true, parse_field, release_fields,
                                     .is_whole_item = true};
const option_type field_file_type = {"FILE", .parse = parse_field_file, .release = release_fields};
const option_type method_list_type = {"LIST", .is_list = true, parse_method, option_release_list};
