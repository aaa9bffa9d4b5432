/* The bytes between tiers, and what a faulty peer may say. */
#include "policies/messages.h"
#include "policies/mix.h"
#include "tests/unit/policies/suites.h"
#include "tests/unit/policies/tree.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { CAPACITY = 200000 };

static const policy_parent only_parent = {0};
static uint8_t message[POLICY_REPORT_BYTES];
static uint8_t answer[POLICY_REPORT_BYTES];

/* As docs/formats.md lays it out. */
static const char documented_report[] = "\1\1"
                                        "\1\5\0"
                                        "\x34\x12\0\0"
                                        "\2"
                                        "\2\x1e\0"
                                        "\x1d"
                                        "\1\2\3\4\5\6\7\x08"
                                        "\x09\0\0\0\0\0\0\0"
                                        "\7\0\0\0"
                                        "\x40\x42\x0f\0"
                                        "\6"
                                        "\1"
                                        "\3\0"
                                        "\2";
enum { DOCUMENTED_BYTES = sizeof documented_report - 1 };

START_TEST(messages_are_written_as_documented)
{
    hit_report seen = {segment(9, 7, LOW), 3, COVERAGE_WHOLE};
    seen.object.id = 0x0807060504030201;
    size_t size = report_add(message, report_begin(message, (report_summary){0x1234, 2}), &seen);
    ck_assert_uint_eq(size, DOCUMENTED_BYTES);
    ck_assert_mem_eq(message, documented_report, size);
    ck_assert_uint_eq(reply_write(message, (reply_summary){0x0201, 0.5F}), 17);
    ck_assert_mem_eq(message, "\1\2\3\x0c\0\1\2\0\0\0\0\0\0\0\0\0\x3f", 17);
    ck_assert_uint_eq(reply_write(message, (reply_summary){0x0201, -1}), 13);
    ck_assert_mem_eq(message, "\1\2\3\x08\0\1\2\0\0\0\0\0\0", 13);
}
END_TEST

START_TEST(unknown_sections_and_longer_records_are_passed_over)
{
    memcpy(message, documented_report, DOCUMENTED_BYTES);
    message[11]++;
    message[13]++;
    memcpy(message + DOCUMENTED_BYTES, "?\x63\2\0ab", 7);
    report parsed;
    ck_assert(report_parse(message, DOCUMENTED_BYTES + 6, &parsed));
    ck_assert_uint_eq(parsed.hit_report_count, 1);
    ck_assert_uint_eq(report_hit_at(&parsed, 0).hits, 3);
}
END_TEST

/* Version, kind, sharers, length, record size, partition, hits and coverage. */
static const int checked_offsets[] = {0, 1, 9, 11, 13, 38, 41, 42};

START_TEST(a_field_out_of_range_makes_a_report_malformed)
{
    memcpy(message, documented_report, DOCUMENTED_BYTES);
    report parsed;
    ck_assert(report_parse(message, DOCUMENTED_BYTES, &parsed));
    message[checked_offsets[_i]] = 200;
    ck_assert(!report_parse(message, DOCUMENTED_BYTES, &parsed));
}
END_TEST

/* A copy of exactly its size, so that a sanitizer sees any read past the end. */
static uint8_t *damaged(const uint8_t *bytes, size_t *size, uint64_t *random)
{
    if (!random_below(random, 4))
        *size = 1 + random_below(random, *size);
    uint8_t *copy = malloc(*size);
    memcpy(copy, bytes, *size);
    for (uint32_t i = random_below(random, 3); i > 0; i--)
        copy[random_below(random, *size)] = random_below(random, 256);
    return copy;
}

START_TEST(damaged_messages_and_absurd_notes_do_no_lasting_harm)
{
    static const float demands[] = {NAN, INFINITY, -INFINITY, -1, 1e30F};
    tree *nodes =
        tree_create("ripple", "0", (policy_setup){.capacity = CAPACITY, .seed = _i, .upload_budget = 0.05});
    policy *parent = nodes->tiers[0].cache.policy;
    policy *child = nodes->tiers[1].cache.policy;
    int refused = 0;
    for (int i = 0; i < 500; i++) {
        tree_watch_catalogue(nodes, 1, 1, 1, 1);
        size_t size = policy_write_report(child, &only_parent, message, 0);
        uint8_t *bytes = damaged(message, &size, &nodes->random);
        refused += !policy_read_report(parent, 1, bytes, size, answer, &size, 0);
        free(bytes);
        size = reply_write(answer, (reply_summary){mix_bits(i) >> i % 64, (float)(i % 5) / 2 - 0.5F});
        bytes = damaged(answer, &size, &nodes->random);
        refused += !policy_read_reply(child, i % 2 ? 0 : POLICY_MAX_PARENTS, bytes, size, 0);
        free(bytes);
        policy_object stray = plain(i, 100);
        policy_note note = {i % 2, demands[i % 5]};
        policy_request_from(parent, i % 3 ? 1 : POLICY_MAX_CHILDREN, &stray, note, 0);
        policy_wants(parent, i % 3 ? POLICY_MAX_CHILDREN : 1, &stray, note, 0);
    }
    ck_assert(refused > 50 && refused < 950);
    tree_watch_catalogue(nodes, 1, 1, 1, 200);
    uint64_t before = nodes->origin_fetches;
    for (int i = 0; i < 10; i++)
        tree_fetch(nodes, 1, segment(1, i, HIGH));
    ck_assert_uint_eq(nodes->origin_fetches, before);
    tree_free(nodes);
}
END_TEST

START_TEST(more_hits_than_a_report_holds_are_sampled_and_still_add_up)
{
    tree *nodes = tree_create("ripple", "0", (policy_setup){.capacity = CAPACITY});
    node *child = &nodes->tiers[1].cache;
    double reported = 0;
    for (int round = 0; round < 40; round++) {
        for (int i = 0; i < 100; i++)
            watch(child, 1, 50, LOW);
        report parsed;
        ck_assert(
            report_parse(message, policy_write_report(child->policy, &only_parent, message, 0), &parsed));
        for (size_t i = 0; round >= 20 && i < parsed.hit_report_count; i++)
            reported += report_hit_at(&parsed, i).hits;
    }
    ck_assert_double_eq_tol(reported / (20 * 5000), 1, 0.1);
    tree_free(nodes);
}
END_TEST

TCase *messages_tests(void)
{
    TCase *tests = tcase_create("messages");
    tcase_set_timeout(tests, 60);
    tcase_add_test(tests, messages_are_written_as_documented);
    tcase_add_test(tests, unknown_sections_and_longer_records_are_passed_over);
    tcase_add_loop_test(tests, a_field_out_of_range_makes_a_report_malformed, 0,
                        sizeof checked_offsets / sizeof *checked_offsets);
    tcase_add_loop_test(tests, damaged_messages_and_absurd_notes_do_no_lasting_harm, 0, 4);
    tcase_add_test(tests, more_hits_than_a_report_holds_are_sampled_and_still_add_up);
    return tests;
}
