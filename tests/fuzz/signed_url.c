/* A target that may start with a token. Without the key, nothing opens it. */
#include "server/http/signature.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    span target = fuzz_span(data, size);
    size_t token_size = signature_token_size(target);
    span url = {target.data + token_size, target.size - token_size};
    assert(signature_check("a key that no input has", (span){target.data, token_size}, url, 0));
    return 0;
}
