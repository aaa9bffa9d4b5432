/* A Range or Content-Range value. */
#include "server/http/range.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const uint64_t totals[] = {0, 1, 1000, INT64_MAX};
    span rest = fuzz_span(data, size);
    char *value = fuzz_line(&rest);
    byte_range range;
    for (size_t i = 0; i < sizeof totals / sizeof *totals; i++) {
        if (range_parse(value, &range) && range_resolve(&range, totals[i]))
            assert(range.first <= range.last && range.last < totals[i]);
    }
    uint64_t total;
    if (content_range_parse(value, &range, &total))
        assert(range.first <= range.last && range.last < total);
    free(value);
    return 0;
}
