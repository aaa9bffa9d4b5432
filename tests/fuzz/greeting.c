/* A new connection's first bytes. */
#include "server/frontend/greeting.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    for (int is_secure = 0; is_secure <= 1; is_secure++) {
        greeting whole = greeting_read(fuzz_span(data, size), is_secure);
        assert(whole != SPEAKS_MORE || size < 5 + 16384);
        /* How the bytes are split into packets must not change the answer. */
        greeting half = greeting_read(fuzz_span(data, size / 2), is_secure);
        assert(half == SPEAKS_MORE || half == whole);
    }
    return 0;
}
