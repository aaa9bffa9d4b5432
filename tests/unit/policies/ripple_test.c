#include "tests/unit/policies/node.h"
#include "tests/unit/policies/suites.h"

#include <stdlib.h>

enum { CAPACITY = 1000000, SCAN = 20000 };

static node cache;

static void set_up(void)
{
    cache = node_create("ripple", CAPACITY);
}

static void tear_down(void)
{
    policy_free(cache.policy);
}

/* The misses of a fixed set of viewers. */
static uint64_t probe(node *tested, uint64_t first_title)
{
    tested->random = 77;
    return watch_catalogue(tested, first_title, 100);
}

static uint64_t misses_when_warm(const char *name, uint64_t first_title)
{
    node undisturbed = node_create(name, CAPACITY);
    watch_catalogue(&undisturbed, first_title, 2000);
    uint64_t misses = probe(&undisturbed, first_title);
    policy_free(undisturbed.policy);
    return misses;
}

START_TEST(skewed_viewing_misses_less_than_under_lru)
{
    ck_assert_double_lt(misses_when_warm("ripple", 1), 0.9 * misses_when_warm("lru", 1));
}
END_TEST

START_TEST(a_scan_of_one_off_urls_does_not_flush_the_cache)
{
    watch_catalogue(&cache, 1, 2000);
    for (int i = 0; i < SCAN; i++)
        fetch(&cache, plain(i, 100 + i * 7919 % 9000));
    ck_assert_uint_lt(partition_state(&cache, PARTITION_OTHER).bytes, CAPACITY / 20);
    ck_assert_double_lt(probe(&cache, 1), 1.05 * misses_when_warm("ripple", 1));
}
END_TEST

START_TEST(a_pass_over_every_title_does_not_flush_the_cache)
{
    watch_catalogue(&cache, 1, 2000);
    for (int title = 1; title <= SCAN / 60; title++) {
        watch(&cache, title, 30, LOW);
        watch(&cache, title, 30, HIGH);
    }
    ck_assert_double_lt(probe(&cache, 1), 1.1 * misses_when_warm("ripple", 1));
}
END_TEST

START_TEST(a_shift_in_popularity_is_followed)
{
    watch_catalogue(&cache, 1, 5000);
    watch_catalogue(&cache, 1001, 400);
    ck_assert_double_lt(probe(&cache, 1001), 1.1 * misses_when_warm("ripple", 1001));
    watch_catalogue(&cache, 1001, 2000);
    ck_assert(!holds(&cache, segment(1, 10, HIGH)));
}
END_TEST

START_TEST(a_viewer_right_behind_another_hits_whatever_the_size)
{
    watch_catalogue(&cache, 1, 500);
    for (uint64_t size = 10; size < CAPACITY / 4; size *= 2) {
        fetch(&cache, plain(size, size));
        fetch(&cache, plain(size + 1, 500));
        ck_assert(fetch(&cache, plain(size, size)) && fetch(&cache, plain(size + 1, 500)));
    }
    fetch(&cache, plain(1, CAPACITY / 2));
    ck_assert(fetch(&cache, plain(1, CAPACITY / 2)));
}
END_TEST

START_TEST(large_fills_in_a_row_take_only_the_room_of_one)
{
    node tiny = node_create("ripple", 40 * LOW_SIZE);
    for (int i = 0; i < 20; i++)
        watch(&tiny, 1, 36, LOW);
    for (int i = 0; i < 20; i++)
        fetch(&tiny, plain(i, 3 * LOW_SIZE));
    ck_assert_uint_eq(watch(&tiny, 1, 36, LOW), 36);
    policy_free(tiny.policy);
}
END_TEST

START_TEST(a_tiny_cache_keeps_both_its_favourites_and_the_latest_fill)
{
    node tiny = node_create("ripple", 40 * LOW_SIZE);
    for (int i = 0; i < 20; i++)
        watch(&tiny, 1, 30, LOW);
    for (int i = 0; i < 200; i++) {
        fetch(&tiny, segment(2, i, LOW));
        ck_assert(fetch(&tiny, segment(2, i, LOW)));
    }
    ck_assert_uint_eq(watch(&tiny, 1, 30, LOW), 30);
    policy_free(tiny.policy);
}
END_TEST

START_TEST(one_off_fills_do_not_wear_away_a_cache_of_ten_objects)
{
    node tiny = node_create("ripple", 10);
    for (int i = 0; i < 80; i++)
        fetch(&tiny, plain(i % 8, 1));
    for (int i = 100; i < 300; i++)
        fetch(&tiny, plain(i, 1));
    for (int i = 0; i < 8; i++)
        ck_assert(holds(&tiny, plain(i, 1)));
    policy_free(tiny.policy);
}
END_TEST

START_TEST(an_object_that_would_empty_the_cache_must_earn_its_place)
{
    watch_catalogue(&cache, 1, 500);
    policy_object huge = plain(1, CAPACITY * 9 / 10);
    fetch(&cache, huge);
    ck_assert(!holds(&cache, huge));
    for (int i = 0; i < 50; i++)
        fetch(&cache, huge);
    ck_assert(holds(&cache, huge));
}
END_TEST

START_TEST(an_unlisted_object_is_kept_on_its_own_count_which_outlives_removal)
{
    watch_catalogue(&cache, 1, 500);
    for (int i = 0; i < 50; i++)
        fetch(&cache, plain(1, 1000));
    policy_remove(cache.policy, plain(1, 1000).id);
    ck_assert(!fetch(&cache, plain(1, 1000)));
    fetch(&cache, plain(2, 1000));
    watch_catalogue(&cache, 1, 50);
    ck_assert(holds(&cache, plain(1, 1000)) && !holds(&cache, plain(2, 1000)));
}
END_TEST

START_TEST(quotas_follow_demand_in_small_steps)
{
    uint8_t low = partition_of_video(LOW);
    uint8_t high = partition_of_video(HIGH);
    for (int i = 0; i < 3; i++)
        watch(&cache, 1, 1000, LOW);
    ck_assert_uint_gt(partition_state(&cache, low).quota, CAPACITY * 9 / 10);
    long long largest_step = 0;
    for (int i = 0; i < 4000; i++) {
        long long before = (long long)partition_state(&cache, high).quota;
        fetch(&cache, segment(2, i % 200, HIGH));
        long long step = llabs((long long)partition_state(&cache, high).quota - before);
        largest_step = step > largest_step ? step : largest_step;
    }
    ck_assert_int_le(largest_step, 4 * HIGH_SIZE);
    ck_assert_uint_gt(partition_state(&cache, high).quota, CAPACITY * 7 / 10);
    ck_assert_uint_lt(partition_state(&cache, low).quota, CAPACITY * 3 / 10);
}
END_TEST

START_TEST(idle_quota_is_lent_and_taken_back)
{
    uint8_t high = partition_of_video(HIGH);
    watch(&cache, 1, 1000, LOW);
    for (int i = 0; i < 1000; i++)
        policy_remove(cache.policy, segment(1, i, LOW).id);
    for (int i = 0; i < 2; i++)
        watch(&cache, 2, 250, HIGH);
    ck_assert_uint_eq(partition_state(&cache, high).bytes, CAPACITY);
    ck_assert_uint_lt(partition_state(&cache, high).quota, CAPACITY / 4);
    /* A third viewer makes the borrower's segments the more popular, but not by enough to keep the room. */
    watch(&cache, 2, 250, HIGH);
    for (int title = 3; title < 13; title++) {
        for (int i = 0; i < 30; i++) {
            fetch(&cache, segment(title, i, LOW));
            fetch(&cache, segment(title, i, LOW));
        }
    }
    ck_assert_uint_ge(partition_state(&cache, partition_of_video(LOW)).objects, 290);
}
END_TEST

START_TEST(live_viewers_far_apart_share_one_fetch_and_leave_the_catalogue_alone)
{
    watch_catalogue(&cache, 1, 2000);
    uint64_t misses = 0;
    for (uint32_t edge = 20; edge < 420; edge++, cache.now_ms += 2000) {
        for (uint32_t lag = 0; lag < 12; lag += 4) {
            bool hit = fetch(&cache, live_segment(900, edge - lag, (edge - lag) * 2000 + 7200000));
            misses += edge >= 120 && !hit;
        }
        watch_catalogue(&cache, 1, 1);
    }
    ck_assert_uint_eq(misses, 300);
    ck_assert_double_lt(probe(&cache, 1), 1.1 * misses_when_warm("ripple", 1));
}
END_TEST

START_TEST(live_segments_past_their_window_go_first)
{
    for (int i = 0; i < 1000; i++)
        for (int viewer = 0; viewer < 5; viewer++)
            fetch(&cache, live_segment(1, i, 1000));
    cache.now_ms = 1000;
    for (int i = 0; i < 900; i++)
        fetch(&cache, plain(i, LOW_SIZE));
    ck_assert_uint_ge(partition_state(&cache, PARTITION_OTHER).objects, 890);
}
END_TEST

TCase *ripple_tests(void)
{
    TCase *tests = tcase_create("ripple");
    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, skewed_viewing_misses_less_than_under_lru);
    tcase_add_test(tests, a_scan_of_one_off_urls_does_not_flush_the_cache);
    tcase_add_test(tests, a_pass_over_every_title_does_not_flush_the_cache);
    tcase_add_test(tests, a_shift_in_popularity_is_followed);
    tcase_add_test(tests, a_viewer_right_behind_another_hits_whatever_the_size);
    tcase_add_test(tests, large_fills_in_a_row_take_only_the_room_of_one);
    tcase_add_test(tests, a_tiny_cache_keeps_both_its_favourites_and_the_latest_fill);
    tcase_add_test(tests, one_off_fills_do_not_wear_away_a_cache_of_ten_objects);
    tcase_add_test(tests, an_object_that_would_empty_the_cache_must_earn_its_place);
    tcase_add_test(tests, an_unlisted_object_is_kept_on_its_own_count_which_outlives_removal);
    tcase_add_test(tests, quotas_follow_demand_in_small_steps);
    tcase_add_test(tests, idle_quota_is_lent_and_taken_back);
    tcase_add_test(tests, live_viewers_far_apart_share_one_fetch_and_leave_the_catalogue_alone);
    tcase_add_test(tests, live_segments_past_their_window_go_first);
    return tests;
}
