/* A line of an access log, and the same bytes as a bandwidth trace. */
#include "contrib/sim/replay/log_line.h"
#include "contrib/sim/trace.h"
#include "tests/fuzz/fuzz.h"

#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    text input = {0}, error = {0};
    text_append(&input, data, size);
    log_line line = {0};
    if (!log_line_parse(&line, text_span(&input)) && line.path.size)
        assert(line.path.data[0] == '/' && !strpbrk(line.path.data, " \r\n") && line.bytes <= UINT32_MAX);
    trace bandwidth;
    if (trace_parse(&bandwidth, text_string(&input), &error))
        assert(trace_time_for(&bandwidth, 1e6) >= 0);
    trace_clear(&bandwidth);
    text_free(&line.path);
    text_free(&input);
    text_free(&error);
    return 0;
}
