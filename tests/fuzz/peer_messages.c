/* The same bytes as each kind of peer message. */
#include "server/peer/cluster_query.h"
#include "server/peer/messages.h"
#include "tests/fuzz/fuzz.h"

static const int64_t now_ms = 1700000000000;

static void read_lists(span bytes)
{
    offer offered;
    for (le_reader in = wire_reader(bytes); offer_next(&in, &offered);)
        assert(media_as_object(&offered.media, offered.id, offered.size).partition < PARTITION_COUNT);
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
    peer_header claims;
    if (peer_header_decode(bytes, &claims)) {
        peer_header_encode(&out, &claims);
        assert(peer_header_decode(text_span(&out), &claims));
    }
    message_header envelope;
    if (message_header_decode(bytes, &envelope))
        message_header_encode(&out, &envelope);
    sync_request asked;
    if (sync_request_decode(bytes, &asked))
        sync_request_encode(&out, &asked);
    sync_reply answer;
    if (sync_reply_decode(bytes, &answer))
        sync_reply_encode(&out, &answer);
    query_request cluster_query;
    if (query_request_decode(bytes, &cluster_query))
        query_request_encode(&out, &cluster_query);
    node_report found;
    for (le_reader in = wire_reader(bytes); node_report_next(&in, &found);)
        node_report_encode(&out, &found);
    read_lists(bytes);
    text_free(&out);
    return 0;
}
