#include "server/peer/mac.h"
#include "server/peer/purge_log.h"
#include "tests/unit/server/suites.h"

#include <stdlib.h>

START_TEST(a_seal_opens_only_unaltered_and_in_its_own_context)
{
    mac_context context = {"sixteen letters!", "GET", span_of("/a")};
    text value = {0}, payload = {0};
    mac_write(&context, span_of("hello"), &value);
    ck_assert(mac_verify(&context, value.data, &payload));
    ck_assert_str_eq(payload.data, "hello");
    ck_assert(!mac_verify(&(mac_context){"another secret!!", "GET", span_of("/a")}, value.data, &payload));
    ck_assert(!mac_verify(&(mac_context){context.secret, "PUT", span_of("/a")}, value.data, &payload));
    ck_assert(!mac_verify(&(mac_context){context.secret, "GET", span_of("/b")}, value.data, &payload));
    ck_assert(!mac_verify(&(mac_context){NULL, "GET", span_of("/a")}, value.data, &payload));
    for (size_t i = 0; i < value.size; i++) {
        value.data[i] ^= 2;
        ck_assert(!mac_verify(&context, value.data, &payload));
        value.data[i] ^= 2;
    }
    text_clear(&value);
    mac_write(&(mac_context){NULL, "GET", span_of("/a")}, span_of("hello"), &value);
    ck_assert(value.size == 0 && !value.failed);
    text_free(&value);
    text_free(&payload);
}
END_TEST

START_TEST(an_entry_keeps_its_age_on_another_clock_and_a_cut_one_is_refused)
{
    entry_facts facts = {.media = {ROLE_SEGMENT, {.title = 9, .bandwidth = 5000000, .kind = MPD_MEDIA}},
                         .freshness = {.born_ms = 1000, .lifetime_ms = 60000},
                         .slice = WHOLE_RESOURCE,
                         .status = 200};
    entry *sent = entry_create(&facts, span_of("/a\nfoo:,1"), span_of("foo"), FIELDS("ETag\0\"x\""));
    text bytes = {0};
    entry_encode(&bytes, sent, 4000);
    le_reader whole = wire_reader(text_span(&bytes));
    entry *got = entry_decode(&whole, 94000);
    ck_assert_int_eq(got->facts.freshness.born_ms, 91000);
    ck_assert_uint_eq(got->id, sent->id);
    ck_assert_uint_eq(got->facts.media.segment.bandwidth, 5000000);
    ck_assert(span_equals(entry_headers(got), entry_headers(sent)));
    for (size_t size = 0; size < bytes.size; size++)
        ck_assert_ptr_null(entry_decode(&(le_reader){.next = (const uint8_t *)bytes.data, .left = size}, 0));
    entry_release(sent);
    entry_release(got);
    text_free(&bytes);
}
END_TEST

START_TEST(a_peer_that_missed_more_purges_than_the_log_holds_drops_everything_older)
{
    purge_log *log = calloc(1, sizeof *log);
    for (uint64_t i = 1; i <= PURGE_LOG_LENGTH + 5; i++)
        purge_log_add(log, &(purge_order){i, (int64_t)i, {.path = span_of("/a")}}, 0);
    ck_assert(purge_log_outdates(log, log->latest - 1, 1, span_of("/a"), 0));
    ck_assert(!purge_log_outdates(log, log->latest, 1, span_of("/a"), 0));
    ck_assert(!purge_log_outdates(log, 5, 1, span_of("/b"), 0));
    ck_assert(purge_log_outdates(log, 4, 1, span_of("/b"), 0));

    text orders = {0};
    purge_order first;
    ck_assert_uint_eq(purge_log_encode(log, 4, 9000, &orders), log->latest);
    le_reader listed = wire_reader(text_span(&orders));
    ck_assert(purge_order_next(&listed, &first, 9000));
    ck_assert(selector_matches(&first.selector, span_of("/b"), 0));
    ck_assert_int_eq(first.ordered_ms, 5);
    text_free(&orders);
    purge_log_clear(log);
    free(log);
}
END_TEST

TCase *peer_cases(void)
{
    TCase *cases = tcase_create("peer");
    tcase_add_test(cases, a_seal_opens_only_unaltered_and_in_its_own_context);
    tcase_add_test(cases, an_entry_keeps_its_age_on_another_clock_and_a_cut_one_is_refused);
    tcase_add_test(cases, a_peer_that_missed_more_purges_than_the_log_holds_drops_everything_older);
    return cases;
}
