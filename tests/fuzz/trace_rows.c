/* A trace's header and rows. */
#include "contrib/sim/replay/columns.h"
#include "tests/fuzz/fuzz.h"

#include <math.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    span rest = fuzz_span(data, size), header = span_cut(&rest, '\n'), ahead = rest;
    columns layout;
    if (columns_find(&layout, columns_may_be_header(header) ? header : span_of(""), span_cut(&ahead, '\n')))
        return 0;
    assert(layout.time_at != layout.id_at && (!layout.has_sizes || layout.size_at != layout.id_at));
    while (rest.size > 0) {
        span line = span_cut(&rest, '\n');
        trace_row row;
        if (columns_read(&layout, line, &row))
            continue;
        assert(fabs(row.seconds) < 1e12 && row.bytes <= UINT32_MAX);
        assert(row.id.size > 0 && row.id.data >= line.data &&
               row.id.data + row.id.size <= line.data + line.size);
    }
    return 0;
}
