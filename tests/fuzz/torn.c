/* A live segment's body, searched for a box or a packet that it stops inside. */
#include "server/fetch/torn.h"
#include "server/http/range.h"
#include "tests/fuzz/fuzz.h"

static bool is_torn(span first, span second)
{
    body *bytes = body_create();
    bool appended = body_append(bytes, first, LENGTH_UNKNOWN) && body_append(bytes, second, LENGTH_UNKNOWN);
    assert(appended);
    body_seal(bytes);
    bool torn = body_is_torn(bytes);
    body_release(bytes);
    return torn;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    span input = {(const char *)data, size};
    is_torn(input, span_of(""));

    /* Whatever it holds, a box is whole with all of its bytes, and torn without the last. */
    char head[] = "\0\0\0\x08moof\0\0\0\0mdat";
    for (size_t i = 0; i < 4; i++)
        head[11 - i] = (char)((size + 8) >> 8 * i);
    assert(!is_torn((span){head, 16}, input));
    assert(size == 0 || is_torn((span){head, 16}, (span){input.data, size - 1}));
    return 0;
}
