#include "policies/demand.h"
#include "policies/mix.h"
#include "tests/unit/policies/node.h"
#include "tests/unit/policies/suites.h"

#include <math.h>

static demand tested;
static uint32_t resident_objects;
static int64_t now_ms;

static void set_up(void)
{
    ck_assert(demand_init(&tested));
    resident_objects = 1000000; /* so that little ages */
    now_ms = 0;
}

static void tear_down(void)
{
    demand_clear(&tested);
}

static void note(policy_object object, int times)
{
    for (int i = 0; i < times; i++)
        demand_note(&tested, &object, 1, resident_objects, now_ms);
}

static void note_viewers(uint64_t title, uint32_t length, uint32_t bandwidth, int viewers)
{
    for (uint32_t i = 0; i < length; i++)
        note(segment(title, i, bandwidth), viewers);
}

static double worth(policy_object object)
{
    return demand_of(&tested, &object, now_ms);
}

START_TEST(an_unseen_segment_of_a_popular_title_outranks_a_seen_one_of_a_rare_title)
{
    note_viewers(1, 25, LOW, 40);
    note_viewers(2, 30, LOW, 1);
    ck_assert_double_gt(worth(segment(1, 26, LOW)), 3 * worth(segment(2, 26, LOW)));
}
END_TEST

START_TEST(equal_counts_are_told_apart_by_position_and_bitrate)
{
    note_viewers(1, 5, HIGH, 30);
    note_viewers(1, 30, HIGH, 3);
    note_viewers(2, 30, HIGH, 3);
    note_viewers(2, 30, LOW, 3);
    ck_assert_double_gt(worth(segment(2, 1, HIGH)), worth(segment(2, 29, HIGH)));
    ck_assert_double_gt(worth(segment(2, 1, HIGH)), worth(segment(2, 1, LOW)));
}
END_TEST

START_TEST(titles_of_any_length_and_ladder_are_worth_their_viewers)
{
    note_viewers(1, 30, LOW, 20);
    note_viewers(2, 5000, HIGH, 5);
    note_viewers(2, 5000, HIGH + 1, 5);
    ck_assert_double_eq_tol(worth(segment(1, 10, LOW)), 20, 4);
    ck_assert_double_eq_tol(worth(segment(2, 10, HIGH)), 5, 2);
    ck_assert_double_eq_tol(worth(segment(2, 4000, HIGH)), 5, 2);
}
END_TEST

START_TEST(a_title_with_one_viewer_is_not_taken_to_have_one_bitrate)
{
    note_viewers(1, 10, LOW, 20);
    note_viewers(1, 10, HIGH, 60);
    note_viewers(2, 10, LOW, 1);
    note_viewers(3, 10, HIGH, 1);
    ck_assert_double_eq_tol(worth(segment(3, 5, HIGH)) / worth(segment(2, 5, LOW)), 3, 0.5);
    ck_assert_double_eq_tol(worth(segment(2, 5, HIGH)) / worth(segment(3, 5, HIGH)), 1, 0.1);
}
END_TEST

START_TEST(a_hot_scene_of_a_cold_title_ranks_by_its_own_count)
{
    note_viewers(1, 30, LOW, 20);
    note(segment(2, 3000, LOW), 100);
    ck_assert_double_gt(worth(segment(2, 3000, LOW)), 3 * worth(segment(1, 0, LOW)));
    ck_assert_double_lt(worth(segment(2, 3001, LOW)), 1);
}
END_TEST

START_TEST(views_age_with_traffic_and_not_with_time)
{
    resident_objects = 1000;
    note(plain(2, 1), 1);
    note(plain(1, 1), 100);
    double before = demand_viewers(&tested, &(policy_object){.id = plain(1, 1).id});
    now_ms += 1000000000;
    note(plain(2, 1), 16000);
    ck_assert_double_eq_tol(demand_viewers(&tested, &(policy_object){.id = plain(1, 1).id}), before / M_E, 1);
}
END_TEST

/* The worth of a title that has had 6 views long ago, over that of one with 2 just now. */
static double old_over_new(void)
{
    note_viewers(1000001, 1, LOW, 6);
    for (int i = 0; i < 3000; i++)
        note(plain(1, 1), 1);
    note_viewers(1000002, 1, LOW, 2);
    return worth(segment(1000001, 0, LOW)) / worth(segment(1000002, 0, LOW));
}

START_TEST(steady_views_teach_it_a_long_memory_and_passing_hits_a_short_one)
{
    resident_objects = 1000;
    uint64_t random = 1;
    for (uint32_t view = 0; view < 40000; view++) {
        uint32_t steady = random_below(&random, 1 + random_below(&random, 3000)),
                 passing = view / 8 + random_below(&random, 30);
        note_viewers(1 + (_i ? passing : steady), 1, LOW, 1);
    }
    if (_i)
        ck_assert_double_lt(old_over_new(), 0.1);
    else
        ck_assert_double_gt(old_over_new(), 1);
}
END_TEST

START_TEST(a_viewer_is_one_view_wherever_they_start_and_whatever_tracks_they_take)
{
    policy_object audio = segment(1, 0, LOW);
    audio.partition = PARTITION_AUDIO;
    audio.id++;
    for (int viewer = 0; viewer < 10; viewer++) {
        note_viewers(1, 30, LOW, 1);
        note(audio, 1);
        for (uint32_t position = 64; position < 128; position++)
            note(segment(2, position, LOW), 1);
    }
    for (uint64_t title = 1; title <= 2; title++) {
        policy_object first = segment(title, 0, LOW);
        ck_assert_double_eq_tol(popularity_of(&tested.pools, demand_pool_key(&first)).views, 10, 1);
    }
}
END_TEST

START_TEST(steady_demand_reads_the_same_over_hundreds_of_half_lives)
{
    resident_objects = 0;
    double settled = 0;
    for (int i = 0; i < 40000; i++) {
        note_viewers(1, 10, LOW, 1);
        if (i == 3000)
            settled = worth(segment(1, 5, LOW));
        if (i > 3000 && i % 100 == 0)
            ck_assert_double_eq_tol(worth(segment(1, 5, LOW)), settled, settled / 10);
    }
}
END_TEST

START_TEST(popular_things_are_remembered_through_a_flood_and_through_growth)
{
    resident_objects = 1000;
    note(plain(0, 1), 50);
    note_viewers(1, 10, LOW, 50);
    uint32_t buckets = tested.own.bucket_count;
    uint32_t slots = tested.titles.slot_count;
    for (int i = 2; i < 100000; i++)
        note(segment(i, 0, LOW), 1);
    ck_assert(tested.own.bucket_count == buckets && tested.titles.slot_count == slots);
    resident_objects = 600000;
    note(segment(2, 0, LOW), 30);
    ck_assert(tested.own.bucket_count > buckets && tested.titles.slot_count > slots);
    ck_assert_double_gt(demand_viewers(&tested, &(policy_object){.id = plain(0, 1).id}), 25);
    ck_assert_double_gt(worth(segment(1, 0, LOW)), 5 * worth(segment(99999, 0, LOW)));
}
END_TEST

static void note_broadcast(uint32_t first, uint32_t end)
{
    for (uint32_t i = first; i < end; i++, now_ms += 2000)
        note(live_segment(1, i, now_ms + 3600000), 5);
}

START_TEST(a_live_segment_inherits_demand_and_loses_it_behind_the_viewers)
{
    note_broadcast(1000, 1100);
    ck_assert_double_gt(worth(live_segment(1, 1099, 0)), 400);
    note(live_segment(1, 1100, 0), 1);
    ck_assert_double_gt(worth(live_segment(1, 1100, now_ms + 1)), 400);
    ck_assert_double_eq(worth(live_segment(1, 1100, now_ms)), 0);
    ck_assert_double_lt(worth(live_segment(1, 1050, now_ms + 1)), 1);
}
END_TEST

START_TEST(the_live_edge_is_found_again_after_the_numbering_restarts)
{
    note_broadcast(1000, 1100);
    note_broadcast(0, 30);
    ck_assert_double_gt(worth(live_segment(1, 29, 0)), 400);
    ck_assert_double_lt(worth(live_segment(1, 1099, 0)), 5);
}
END_TEST

TCase *demand_tests(void)
{
    TCase *tests = tcase_create("demand");
    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, an_unseen_segment_of_a_popular_title_outranks_a_seen_one_of_a_rare_title);
    tcase_add_test(tests, equal_counts_are_told_apart_by_position_and_bitrate);
    tcase_add_test(tests, titles_of_any_length_and_ladder_are_worth_their_viewers);
    tcase_add_test(tests, a_title_with_one_viewer_is_not_taken_to_have_one_bitrate);
    tcase_add_test(tests, a_hot_scene_of_a_cold_title_ranks_by_its_own_count);
    tcase_add_test(tests, views_age_with_traffic_and_not_with_time);
    tcase_add_loop_test(tests, steady_views_teach_it_a_long_memory_and_passing_hits_a_short_one, 0, 2);
    tcase_add_test(tests, a_viewer_is_one_view_wherever_they_start_and_whatever_tracks_they_take);
    tcase_add_test(tests, steady_demand_reads_the_same_over_hundreds_of_half_lives);
    tcase_add_test(tests, popular_things_are_remembered_through_a_flood_and_through_growth);
    tcase_add_test(tests, a_live_segment_inherits_demand_and_loses_it_behind_the_viewers);
    tcase_add_test(tests, the_live_edge_is_found_again_after_the_numbering_restarts);
    return tests;
}
