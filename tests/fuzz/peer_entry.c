/* An entry as a child uploads it. */
#include "server/store/codec.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const int64_t now_ms = 1700000000000;
    le_reader in = wire_reader(fuzz_span(data, size));
    entry *head = entry_decode(&in, now_ms);
    if (!head)
        return 0;
    entry_fits_body(head, SLICE_SIZE);
    freshness_holds(&head->facts.freshness, head->facts.freshness.stale_if_error_s, now_ms);
    header field;
    for (span rest = entry_headers(head); headers_next(&rest, &field);)
        assert(header_name_is_valid(span_of(field.name)) && header_value_is_valid(span_of(field.value)));
    text out = {0};
    entry_encode(&out, head, now_ms);
    in = wire_reader(text_span(&out));
    entry *again = entry_decode(&in, now_ms);
    assert(again && span_equals(entry_key(again), entry_key(head)));
    entry_release(again);
    entry_release(head);
    text_free(&out);
    return 0;
}
