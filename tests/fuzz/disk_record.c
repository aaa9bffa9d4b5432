/* The frames of a cache folder: as they are, and as payloads under a right checksum. */
#include "policies/saving.h"
#include "server/disk/record.h"
#include "tests/fuzz/fuzz.h"

static void read_object(span bytes)
{
    object_record record, again;
    if (!object_record_take(&bytes, 0, &record))
        return;
    text out = {0};
    object_record_put(&out, &record, 0);
    span rest = text_span(&out);
    bool taken = object_record_take(&rest, 0, &again);
    assert(taken && rest.size == 0 && again.body_size == record.body_size);
    assert(span_equals(entry_key(again.entry), entry_key(record.entry)));
    entry_release(again.entry);
    entry_release(record.entry);
    text_free(&out);
}

static void read_purge(span bytes)
{
    purge_record record;
    if (purge_record_take(&bytes, 0, &record))
        selector_matches(&record.which, span_of("/film/1.m4s"), 1);
}

static void read_demand(span bytes)
{
    le_reader page;
    if (!frame_take(&bytes, FRAME_DEMAND, 0, &page))
        return;
    policy *restored = policy_create("ripple", &(policy_setup){.capacity = 1 << 24});
    assert(restored);
    policy_restore_page(restored, page.next, page.left);
    for (uint32_t i = 0; i < 8; i++) {
        policy_object object = {.id = i, .size = 1 << 22, .title = 1, .position = i, .media = true};
        policy_request(restored, &object, 0);
        policy_admit(restored, &object, NULL, 0);
    }
    policy_free(restored);
}

static void read_frame(span bytes)
{
    read_object(bytes);
    read_purge(bytes);
    read_demand(bytes);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    read_frame(fuzz_span(data, size));
    if (size == 0)
        return 0;
    text frame = {0};
    frame_put(&frame, (frame_kind)data[0], fuzz_span(data + 1, size - 1), 0);
    read_frame(text_span(&frame));
    text_free(&frame);
    return 0;
}
