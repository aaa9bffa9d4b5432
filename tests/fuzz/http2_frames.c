/* What an HTTP/2 client sends. The first byte says how it is cut into pieces. */
#include "server/frontend/http2/allowance.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0)
        return 0;
    allowance whole = allowance_start(0), cut = whole;
    const char *verdict = allowance_charge_input(&whole, fuzz_span(data, size), 0), *in_pieces = NULL;
    size_t step = 1 + (size_t)data[0];
    for (size_t at = 0; at < size && !in_pieces; at += step)
        in_pieces =
            allowance_charge_input(&cut, fuzz_span(data + at, size - at < step ? size - at : step), 0);
    assert(verdict == in_pieces && whole.left == cut.left && (whole.left < 0) == (verdict != NULL));
    return 0;
}
