/* An upstream response's head. */
#include "server/http/conditional.h"
#include "server/http/location.h"
#include "server/upstream/head_reader.h"
#include "tests/fuzz/fuzz.h"

static void use_headers(span headers)
{
    text out = {0};
    header field;
    for (span rest = headers; headers_next(&rest, &field);)
        assert(header_name_is_valid(span_of(field.name)) && header_value_is_valid(span_of(field.value)));
    const char *location = headers_find(headers, "Location");
    if (location && location_on_cache(location, "http://origin.test/media", &out))
        assert(!span_starts_with(text_span(&out), "//"));
    conditional_version(headers);
    conditional_merge(headers, headers, &out);
    text_free(&out);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    head_reader reader = {0};
    for (span rest = fuzz_span(data, size); rest.size > 0;) {
        if (head_reader_take(&reader, span_cut(&rest, '\n')))
            break;
    }
    if (reader.complete)
        use_headers(reader.head.headers);
    head_reader_free(&reader);
    return 0;
}
