/* What a hierarchy of `ripple` nodes does together. */
#include "policies/mix.h"
#include "policies/ripple/journal.h"
#include "tests/unit/policies/suites.h"
#include "tests/unit/policies/tree.h"

#include <math.h>
#include <stdlib.h>

enum { CAPACITY = 750000, VIEWERS = 1500 };

static const policy_setup usual = {.capacity = CAPACITY, .seed = 1, .upload_budget = 0.05};

/* Warms the tree, then counts afresh over as many viewers. */
static tree *measure(tree *nodes, int first_edge)
{
    tree_watch_catalogue(nodes, first_edge, nodes->count - 1, 1, VIEWERS);
    nodes->origin_bytes = nodes->top_rung_hits = 0;
    nodes->random = 77;
    tree_watch_catalogue(nodes, first_edge, nodes->count - 1, 1, VIEWERS);
    return nodes;
}

static double origin_bytes(tree *nodes, int first_edge)
{
    double bytes = (double)measure(nodes, first_edge)->origin_bytes;
    tree_free(nodes);
    return bytes;
}

static double origin_bytes_of_one_cache(int times_larger)
{
    return origin_bytes(tree_create("ripple", "", (policy_setup){.capacity = CAPACITY * times_larger}), 0);
}

static const char *const lines[] = {"0", "01", "0123"};

START_TEST(a_line_of_any_depth_does_nearly_as_well_as_one_cache_of_its_size)
{
    tree *nodes = tree_create("ripple", lines[_i], usual);
    int depth = nodes->count;
    ck_assert_double_lt(origin_bytes(nodes, depth - 1), 1.1 * origin_bytes_of_one_cache(depth));
}
END_TEST

/* Each title is a hit for a while, and then others take its place. */
static double origin_bytes_for_passing_hits(tree *nodes)
{
    for (int day = 0; day < 60; day++) {
        nodes->origin_bytes = day == 30 ? 0 : nodes->origin_bytes;
        tree_watch_catalogue(nodes, nodes->count - 1, nodes->count - 1, 1 + 2 * (uint64_t)day, 60);
    }
    double bytes = (double)nodes->origin_bytes;
    tree_free(nodes);
    return bytes;
}

START_TEST(hits_that_pass_do_not_climb_faster_than_their_victims_can_be_uploaded)
{
    double alone = origin_bytes_for_passing_hits(
        tree_create("ripple", "", (policy_setup){.capacity = 3 * (uint64_t)CAPACITY}));
    ck_assert_double_lt(origin_bytes_for_passing_hits(tree_create("ripple", "01", usual)), 1.05 * alone);
}
END_TEST

/* Objects of one byte, of which the first of `count` is asked for most, by Zipf's law. */
static double origin_bytes_for_objects(tree *nodes, int count, int requests)
{
    for (int i = 0; i < requests; i++) {
        double rank = pow(count + 1, random_below(&nodes->random, 1000000) / 1e6);
        tree_fetch(nodes, nodes->count - 1, plain((uint64_t)rank, 1));
    }
    double bytes = (double)nodes->origin_bytes;
    tree_free(nodes);
    return bytes;
}

START_TEST(a_small_parent_does_not_take_the_rhythm_of_reports_for_a_trend)
{
    policy_setup small = usual;
    small.capacity = 10;
    double line = origin_bytes_for_objects(tree_create("ripple", "012", small), 100, 100000);
    small.capacity = 40;
    double alone = origin_bytes_for_objects(tree_create("ripple", "", small), 100, 100000);
    ck_assert_double_lt(line, 1.2 * alone);
}
END_TEST

START_TEST(victims_are_not_lost_for_want_of_budget_while_there_is_room_above)
{
    policy_setup roomy = usual;
    roomy.capacity = 1000;
    roomy.upload_budget = 0.005;
    /* They all fit the path, so each need be fetched only once. */
    ck_assert_double_lt(origin_bytes_for_objects(tree_create("ripple", "01", roomy), 2500, 60000),
                        1.1 * 2500);
}
END_TEST

/* The most hits that one entry comes to stand for, after many reports of this much. */
static unsigned stride_under_load(int hits, int changes)
{
    static journal tested;
    tested = (journal){0};
    uint64_t random = 1;
    policy_object object = plain(1, 1);
    unsigned stride = 0;
    for (int round = 0; round < 40; round++) {
        for (int i = 0; i < hits || i < changes; i++) {
            if (i < hits)
                journal_add_hits(&tested, &object, 1, &random);
            if (i < changes)
                journal_add_change(&tested, &object);
        }
        journal_begin_reading(&tested, 0);
        const journal_entry *entry = NULL;
        for (int i = 0; i < MAX_HIT_REPORTS && (entry = journal_next(&tested, 0)); i++)
            stride = entry->hits > stride ? entry->hits : stride;
    }
    return stride;
}

START_TEST(hits_are_sampled_when_they_crowd_the_reports_and_not_when_changes_do)
{
    ck_assert_uint_ge(stride_under_load(16 * MAX_HIT_REPORTS, 0), 16);
    ck_assert_uint_le(stride_under_load(MAX_HIT_REPORTS, MAX_HIT_REPORTS), 8);
}
END_TEST

START_TEST(a_middle_tier_reports_nothing_when_a_child_drops_what_it_keeps)
{
    static uint8_t bytes[POLICY_REPORT_BYTES], reply[POLICY_REPORT_BYTES];
    tree *nodes = tree_create("ripple", "01", usual);
    policy *middle = nodes->tiers[1].cache.policy;
    tree_fetch(nodes, 1, plain(1, 1));
    tree_exchange_reports(nodes);
    size_t size = report_begin(bytes, (report_summary){.sharers = 1});
    for (uint64_t number = 1; number <= 2; number++)
        size = report_add(bytes, size, &(hit_report){plain(number, 1), 0, COVERAGE_NONE});
    ck_assert(policy_read_report(middle, 2, bytes, size, reply, &size, 0));
    report passed_on;
    ck_assert(report_parse(bytes, policy_write_report(middle, &(policy_parent){0}, bytes, 0), &passed_on));
    ck_assert_uint_eq(passed_on.hit_report_count, 1);
    ck_assert_uint_eq(report_hit_at(&passed_on, 0).object.id, plain(2, 1).id);
    tree_free(nodes);
}
END_TEST

START_TEST(a_path_holds_one_copy_with_the_high_bitrate_at_the_edge)
{
    tree *nodes = measure(tree_create("ripple", "01", usual), 2);
    tree *alone = measure(tree_create("ripple", "", usual), 0);
    for (int i = 0; i < 3; i++)
        ck_assert_uint_lt(tree_bytes_in_both(nodes, i, (i + 1) % 3), CAPACITY / 12);
    uint8_t low = partition_of_video(LOW);
    ck_assert_uint_lt(partition_state(&nodes->tiers[2].cache, low).bytes,
                      partition_state(&nodes->tiers[0].cache, low).bytes / 2);
    ck_assert_uint_gt(nodes->top_rung_hits, alone->top_rung_hits);
    tree_free(nodes);
    tree_free(alone);
}
END_TEST

START_TEST(a_tree_pulls_less_than_lru_even_when_messages_are_lost)
{
    tree *nodes = tree_create("ripple", "001122", usual);
    nodes->lost_percent = 20 * _i;
    ck_assert_double_lt(origin_bytes(nodes, 3), 0.85 * origin_bytes(tree_create("lru", "001122", usual), 3));
}
END_TEST

START_TEST(two_parents_that_share_the_keys_add_their_room)
{
    tree *nodes = tree_create("ripple", "-0", usual);
    nodes->tiers[2].parents[nodes->tiers[2].parent_count++] = 1;
    ck_assert_double_lt(origin_bytes(nodes, 2), 1.1 * origin_bytes_of_one_cache(3));
}
END_TEST

START_TEST(the_pace_of_the_clock_changes_nothing)
{
    tree *slow = tree_create("ripple", "01", usual);
    slow->ms_per_request = 5000;
    ck_assert_double_eq(origin_bytes(slow, 2), origin_bytes(tree_create("ripple", "01", usual), 2));
}
END_TEST

START_TEST(uploads_stay_within_the_budget)
{
    policy_setup setup = usual;
    setup.upload_budget = 0.01 * _i;
    tree *nodes = measure(tree_create("ripple", "01", setup), 2);
    for (int i = 1; i < 3; i++) {
        double allowed = setup.upload_budget * (double)nodes->tiers[i].served_bytes;
        ck_assert_double_le(nodes->tiers[i].uploaded_bytes, allowed);
        ck_assert_double_ge(nodes->tiers[i].uploaded_bytes, allowed / 4);
    }
    tree_free(nodes);
}
END_TEST

START_TEST(a_sudden_hit_of_a_low_bitrate_climbs_to_the_edge_and_its_copy_above_is_released)
{
    tree *nodes = measure(tree_create("ripple", "0", usual), 1);
    policy_object hit = segment(500, 7, LOW / 4);
    for (int i = 0; i < 200; i++) {
        tree_fetch(nodes, 1, hit);
        tree_watch_catalogue(nodes, 1, 1, 1, i % 2);
    }
    tree_watch_catalogue(nodes, 1, 1, 1, 30);
    ck_assert(holds(&nodes->tiers[1].cache, hit) && !holds(&nodes->tiers[0].cache, hit));
    tree_free(nodes);
}
END_TEST

START_TEST(an_unneeded_copy_stays_until_its_room_is_wanted_and_then_goes_first)
{
    tree *nodes = tree_create("ripple", "0", usual);
    node *parent = &nodes->tiers[0].cache;
    for (int i = 0; i < 300 * 5; i++)
        tree_fetch(nodes, 1, segment(1, i % 300, LOW));
    ck_assert_uint_eq(partition_state(parent, partition_of_video(LOW)).objects, 300);
    /* These are wanted far less, but the child does not keep them. */
    for (int i = 0; i < 730; i++) {
        policy_object passing = plain(i, LOW_SIZE);
        policy_request_from(parent->policy, 1, &passing, (policy_note){0}, 0);
        policy_admit(parent->policy, &passing, parent, 0);
    }
    ck_assert_uint_ge(partition_state(parent, PARTITION_OTHER).objects, 725);
    tree_free(nodes);
}
END_TEST

static const struct {
    const char *shape;
    int first_edge;
} fans[] = {{"0000", 1}, {"001122", 3}};

START_TEST(four_edges_fetch_each_live_segment_once_while_the_catalogue_churns)
{
    int first = fans[_i].first_edge;
    tree *nodes = measure(tree_create("ripple", fans[_i].shape, usual), first);
    uint64_t fetches = 0;
    for (uint32_t position = 0; position < 60; position++)
        for (int edge = first; edge < first + 4; edge++) {
            uint64_t before = nodes->origin_fetches;
            tree_fetch(nodes, edge, live_segment(900, position, 0));
            fetches += nodes->origin_fetches - before;
            tree_watch_catalogue(nodes, first, first + 3, 1, 10);
        }
    ck_assert_uint_eq(fetches, 60);
    tree_free(nodes);
}
END_TEST

START_TEST(a_shared_parent_allots_its_room_by_demand)
{
    tree *nodes = tree_create("ripple", "00", usual);
    for (int i = 0; i < 600; i++) {
        tree_watch_catalogue(nodes, 1, 1, 1, 4);
        tree_watch_catalogue(nodes, 2, 2, 1001, 1);
    }
    policy *parent = nodes->tiers[0].cache.policy;
    uint64_t busy = policy_child_share(parent, 1);
    uint64_t quiet = policy_child_share(parent, 2);
    ck_assert(busy > 2 * quiet && quiet > 0);
    ck_assert(busy + quiet <= CAPACITY && busy + quiet > CAPACITY * 3 / 4);
    ck_assert_uint_lt(tree_bytes_in_both(nodes, 0, 1), CAPACITY / 5);
    policy_forget_child(parent, 1);
    ck_assert_uint_eq(policy_child_share(parent, 1), 0);
    tree_free(nodes);
}
END_TEST

START_TEST(a_forgotten_child_no_longer_counts_as_holding_anything)
{
    tree *nodes = tree_create("ripple", "0", usual);
    for (int i = 0; i < 300 * 5; i++)
        tree_fetch(nodes, 1, segment(1, i % 300, LOW));
    tree_exchange_reports(nodes);
    policy_forget_child(nodes->tiers[0].cache.policy, 1);
    tree_exchange_reports(nodes);
    for (int i = 0; i < 2000; i++)
        fetch(&nodes->tiers[0].cache, plain(i, LOW_SIZE));
    ck_assert_uint_eq(partition_state(&nodes->tiers[0].cache, partition_of_video(LOW)).objects, 300);
    tree_free(nodes);
}
END_TEST

START_TEST(a_node_whose_parent_is_forgotten_decides_as_one_that_never_had_any)
{
    tree *nodes = tree_create("ripple", "0", usual);
    tier *orphan = &nodes->tiers[1];
    policy_forget_parent(orphan->cache.policy, 0);
    node alone = {.policy =
                      policy_create("ripple", &(policy_setup){.capacity = CAPACITY, .seed = usual.seed + 1})};
    ck_assert_uint_eq(watch_catalogue(&orphan->cache, 1, 1000), watch_catalogue(&alone, 1, 1000));
    ck_assert_int_eq(orphan->offer_count, 0);
    policy_free(alone.policy);
    tree_free(nodes);
}
END_TEST

START_TEST(planned_quotas_follow_a_change_of_bitrate_in_small_steps)
{
    tree *nodes = measure(tree_create("ripple", "0", usual), 1);
    const node *edge = &nodes->tiers[1].cache;
    uint8_t rising = partition_of_video(2 * HIGH);
    long long largest_step = 0;
    for (int i = 0; i < 10000; i++) {
        long long before = (long long)partition_state(edge, rising).quota;
        tree_fetch(nodes, 1, segment(1 + i / 30 % 4, i % 30, 2 * HIGH));
        long long step = llabs((long long)partition_state(edge, rising).quota - before);
        largest_step = step > largest_step ? step : largest_step;
    }
    ck_assert_int_le(largest_step, CAPACITY / 30);
    ck_assert_uint_gt(partition_state(edge, rising).quota, CAPACITY * 3 / 4);
    ck_assert_uint_gt(partition_state(edge, rising).bytes, CAPACITY * 3 / 4);
    tree_free(nodes);
}
END_TEST

START_TEST(a_pinned_quota_holds_with_or_without_a_parent)
{
    uint8_t low = partition_of_video(LOW);
    policy_setup setup = usual;
    setup.pinned_quotas[low] = _i / 2 ? 0.5 : 0.02;
    tree *nodes = measure(tree_create("ripple", _i % 2 ? "0" : "", setup), _i % 2);
    const node *edge = &nodes->tiers[_i % 2].cache;
    double pinned = setup.pinned_quotas[low] * CAPACITY;
    ck_assert_double_eq_tol(partition_state(edge, low).quota, pinned, 1);
    ck_assert_double_eq_tol(partition_state(edge, low).bytes, pinned, CAPACITY / 40.0);
    policy_resize(edge->policy, CAPACITY / 2, nodes->now_ms);
    ck_assert_double_eq_tol(partition_state(edge, low).quota, pinned / 2, 1);
    tree_free(nodes);
}
END_TEST

START_TEST(shrinking_drops_the_least_valuable)
{
    node cache = node_create("ripple", CAPACITY);
    watch_catalogue(&cache, 1, 1000);
    policy_resize(cache.policy, CAPACITY / 2, 0);
    ck_assert_uint_eq(watch(&cache, 1, 12, HIGH), 12);
    policy_free(cache.policy);
}
END_TEST

static void check_within(const node *cache, uint64_t capacity)
{
    policy_partition sum = {0};
    for (int i = 0; i < PARTITION_COUNT; i++) {
        sum.bytes += partition_state(cache, i).bytes;
        sum.quota += partition_state(cache, i).quota;
    }
    uint64_t shares = 0;
    for (int i = 0; i < MAX_TIERS; i++)
        shares += policy_child_share(cache->policy, i);
    ck_assert(sum.bytes <= capacity && sum.quota <= capacity && shares <= sum.bytes);
}

START_TEST(accounts_hold_on_random_trees_under_failures_and_resizing)
{
    uint64_t random = _i;
    char shape[MAX_TIERS] = {0};
    for (int i = 0; i < 1 + _i % (MAX_TIERS - 1); i++)
        shape[i] = (char)('0' + random_below(&random, i + 1));
    policy_setup setup = {.capacity = 20000U << _i % 5, .seed = _i, .upload_budget = 0.1};
    setup.pinned_quotas[partition_of_video(LOW)] = _i % 4 * 0.4;
    tree *nodes = tree_create(policy_name(_i < 16 ? 0 : _i % 2 + 1), shape, setup);
    nodes->lost_percent = 10;
    for (int step = 0; step < 150; step++) {
        int chosen = (int)random_below(&random, nodes->count);
        const node *cache = &nodes->tiers[chosen].cache;
        uint64_t capacity = step % 20 ? random_below(&random, 2 * setup.capacity) : 0;
        policy_resize(cache->policy, capacity, nodes->now_ms);
        check_within(cache, capacity);
        if (step % 7 == 0)
            policy_forget_parent(cache->policy, 0);
        if (step % 5 == 0)
            policy_forget_child(cache->policy, random_below(&random, MAX_TIERS));
        tree_watch_catalogue(nodes, 0, nodes->count - 1, 1, 3);
        check_within(cache, capacity);
    }
    tree_free(nodes);
}
END_TEST

TCase *tiers_tests(void)
{
    TCase *tests = tcase_create("tiers");
    tcase_set_timeout(tests, 60);
    tcase_add_loop_test(tests, a_line_of_any_depth_does_nearly_as_well_as_one_cache_of_its_size, 0, 3);
    tcase_add_test(tests, hits_that_pass_do_not_climb_faster_than_their_victims_can_be_uploaded);
    tcase_add_test(tests, a_small_parent_does_not_take_the_rhythm_of_reports_for_a_trend);
    tcase_add_test(tests, victims_are_not_lost_for_want_of_budget_while_there_is_room_above);
    tcase_add_test(tests, hits_are_sampled_when_they_crowd_the_reports_and_not_when_changes_do);
    tcase_add_test(tests, a_middle_tier_reports_nothing_when_a_child_drops_what_it_keeps);
    tcase_add_test(tests, a_path_holds_one_copy_with_the_high_bitrate_at_the_edge);
    tcase_add_loop_test(tests, a_tree_pulls_less_than_lru_even_when_messages_are_lost, 0, 2);
    tcase_add_test(tests, two_parents_that_share_the_keys_add_their_room);
    tcase_add_test(tests, the_pace_of_the_clock_changes_nothing);
    tcase_add_loop_test(tests, uploads_stay_within_the_budget, 0, 2);
    tcase_add_test(tests, a_sudden_hit_of_a_low_bitrate_climbs_to_the_edge_and_its_copy_above_is_released);
    tcase_add_test(tests, an_unneeded_copy_stays_until_its_room_is_wanted_and_then_goes_first);
    tcase_add_loop_test(tests, four_edges_fetch_each_live_segment_once_while_the_catalogue_churns, 0, 2);
    tcase_add_test(tests, a_shared_parent_allots_its_room_by_demand);
    tcase_add_test(tests, a_forgotten_child_no_longer_counts_as_holding_anything);
    tcase_add_test(tests, a_node_whose_parent_is_forgotten_decides_as_one_that_never_had_any);
    tcase_add_test(tests, planned_quotas_follow_a_change_of_bitrate_in_small_steps);
    tcase_add_loop_test(tests, a_pinned_quota_holds_with_or_without_a_parent, 0, 4);
    tcase_add_test(tests, shrinking_drops_the_least_valuable);
    tcase_add_loop_test(tests, accounts_hold_on_random_trees_under_failures_and_resizing, 0, 18);
    return tests;
}
