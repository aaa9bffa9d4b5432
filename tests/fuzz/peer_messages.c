/* The same bytes as each kind of peer message. */
#include "server/peer/messages.h"
#include "server/peer/survey.h"
#include "tests/fuzz/fuzz.h"

static const int64_t now_ms = 1700000000000;

static void read_lists(span bytes)
{
    offer offered;
    for (le_reader in = wire_reader(bytes); offer_next(&in, &offered);)
        assert(subject_as_object(&offered.subject, offered.id, offered.size).partition < PARTITION_COUNT);
    purge_order order;
    text out = {0};
    for (le_reader in = wire_reader(bytes); purge_order_next(&in, &order, now_ms);)
        purge_order_encode(&out, &order, now_ms);
    text_free(&out);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    span bytes = fuzz_span(data, size);
    text out = {0};
    request_mark mark;
    if (request_mark_decode(bytes, &mark)) {
        request_mark_encode(&out, &mark);
        assert(request_mark_decode(text_span(&out), &mark));
    }
    message_mark envelope;
    if (message_mark_decode(bytes, &envelope))
        message_mark_encode(&out, &envelope);
    sync_request asked;
    if (sync_request_decode(bytes, &asked))
        sync_request_encode(&out, &asked);
    sync_reply answer;
    if (sync_reply_decode(bytes, &answer))
        sync_reply_encode(&out, &answer);
    survey_request survey;
    if (survey_request_decode(bytes, &survey))
        survey_request_encode(&out, &survey);
    finding found;
    for (le_reader in = wire_reader(bytes); finding_next(&in, &found);)
        finding_encode(&out, &found);
    read_lists(bytes);
    text_free(&out);
    return 0;
}
