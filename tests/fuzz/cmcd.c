/* A CMCD list, as a header has it and percent-encoded in a query. */
#include "server/http/cmcd.h"
#include "server/http/headers.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    request asked = {0};
    cmcd read = {0};
    cmcd_parse(fuzz_span(data, size), &read);
    assert(header_value_is_valid(span_of(read.next)));
    text_append(&asked.target.cmcd, data, size);
    cmcd_of_request(&asked, &read);
    assert(!read.next_ranged || read.next_range.suffix || read.next_range.first <= read.next_range.last);
    request_free(&asked);
    return 0;
}
