/* The JSON that answers a health check. */
#include "server/peer/health_response.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    health_response read;
    if (health_response_read(fuzz_span(data, size), &read)) {
        assert(header_value_is_valid(span_of(read.name)));
        cJSON_Delete(health_response_write(read.id, read.name, &read.above));
    }
    return 0;
}
