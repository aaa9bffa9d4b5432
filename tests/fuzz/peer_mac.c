/* The input as a forged Ripple-Peer value, and as the payload of a genuine one. */
#include "server/peer/mac.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    mac_context context = {
        .secret = "a secret that no seed was signed with", .purpose = "GET", .bound = span_of("/")};
    span bytes = fuzz_span(data, size), rest = bytes;
    char *forged = fuzz_line(&rest);
    text value = {0}, payload = {0};
    assert(!mac_verify(&context, forged, &payload));
    if (size > 0 && size <= MAC_MAX_PAYLOAD_BYTES) {
        text_clear(&payload);
        mac_write(&context, bytes, &value);
        assert(mac_verify(&context, text_string(&value), &payload) &&
               span_equals(text_span(&payload), bytes));
    }
    text_free(&value);
    text_free(&payload);
    free(forged);
    return 0;
}
