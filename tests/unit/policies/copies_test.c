/* Worth belongs to a segment, and not to each copy of it under another query or variant. */
#include "policies/demand.h"
#include "policies/mix.h"
#include "policies/primaries.h"
#include "tests/unit/policies/suites.h"
#include "tests/unit/policies/tree.h"

enum { TITLES = 8, LENGTH = 20, WATCHED = TITLES * LENGTH, CAPACITY = 2 * WATCHED * LOW_SIZE };
/* Fewer copies a round than there is spare room, so that even `lru` keeps what is watched. */
enum { ROUNDS = 12, COPIES_A_ROUND = WATCHED / 2 };

static policy_object copy_of(policy_object object, uint64_t query)
{
    object.segment = object.position + 1;
    object.id = mix_pair(object.id, query);
    return object;
}

static policy_object watched(int number)
{
    return copy_of(segment(1 + number / LENGTH, number % LENGTH, LOW), 0);
}

static policy_object flooded(bool live, uint64_t query)
{
    return copy_of(live ? live_segment(TITLES + 1, 5, 0) : segment(1, 0, LOW), query);
}

START_TEST(viewers_keep_hitting_while_one_segment_is_asked_for_under_ever_new_queries)
{
    node cache = node_create(policy_name(_i / 2), CAPACITY);
    uint64_t query = 0;
    for (int round = 0; round < ROUNDS; round++) {
        int hits = 0;
        for (int i = 0; i < WATCHED; i++)
            hits += fetch(&cache, watched(i));
        ck_assert_msg(round == 0 || hits >= WATCHED * 95 / 100, "%s: %d hits in round %d",
                      policy_name(_i / 2), hits, round);
        for (int i = 0; i < COPIES_A_ROUND; i++)
            fetch(&cache, flooded(_i % 2, ++query));
    }
    policy_free(cache.policy);
}
END_TEST

static const char *const pooling[] = {"ripple", "streamcache", "predictive", "deepcache"};

/* Neither tier has room for all that is watched, and the copies come through one of two edges. */
START_TEST(copies_cost_a_tree_no_more_than_their_own_fetches)
{
    uint64_t fetches[2];
    for (int flood = 0; flood < 2; flood++) {
        tree *nodes = tree_create(pooling[_i / 2], "00", (policy_setup){.capacity = CAPACITY * 2 / 5});
        nodes->ms_per_request = 10;
        uint64_t query = 0;
        for (int round = 0; round < 2 * ROUNDS; round++) {
            for (int i = 0; i < 2 * WATCHED; i++)
                tree_fetch(nodes, 1 + i / WATCHED, watched(i % WATCHED));
            for (int i = 0; flood && i < WATCHED; i++)
                tree_fetch(nodes, 1, flooded(_i % 2, ++query));
        }
        fetches[flood] = nodes->origin_fetches - query;
        tree_free(nodes);
    }
    ck_assert_msg(fetches[1] <= fetches[0] + 2 * ROUNDS * WATCHED / 10, "%s: %d fetches, against %d",
                  pooling[_i / 2], (int)fetches[1], (int)fetches[0]);
}
END_TEST

START_TEST(two_copies_that_are_both_in_use_both_stay)
{
    node cache = node_create(pooling[_i], CAPACITY / 4);
    for (int round = 0; round < 2 * WATCHED; round++) {
        fetch(&cache, flooded(false, 1));
        fetch(&cache, flooded(false, 2));
        fetch(&cache, flooded(false, 3 + round));
        fetch(&cache, watched(round % WATCHED));
    }
    for (int i = 0; i < WATCHED; i++)
        fetch(&cache, watched(i));
    ck_assert(holds(&cache, flooded(false, 1)) && holds(&cache, flooded(false, 2)));
    policy_free(cache.policy);
}
END_TEST

/* As after a restart, when the disk's objects come back with no request. */
START_TEST(copies_that_came_with_no_request_give_way_too)
{
    node cache = node_create(pooling[_i], CAPACITY);
    for (uint64_t query = 1; query <= 2 * WATCHED; query++) {
        policy_object restored = flooded(false, query);
        policy_restore(cache.policy, &restored, &cache, 0);
    }
    for (int i = 0; i < 100; i++)
        fetch(&cache, copy_of(segment(1, 1, LOW), 0));
    for (int i = 0; i < 2 * WATCHED; i++)
        fetch(&cache, watched(i % WATCHED));
    int resident = 0;
    for (int i = 0; i < WATCHED; i++)
        resident += holds(&cache, watched(i));
    ck_assert_int_ge(resident, WATCHED * 95 / 100);
    policy_free(cache.policy);
}
END_TEST

START_TEST(without_copies_nothing_changes)
{
    node caches[] = {node_create(policy_name(_i), CAPACITY), node_create(policy_name(_i), CAPACITY)};
    uint64_t random = 1, differences = 0;
    for (int i = 0; i < 2000; i++) {
        viewing chosen = random_viewing(&random);
        for (uint32_t position = 0; position < chosen.length; position++) {
            policy_object unknown = segment(1 + chosen.title, position, chosen.bandwidth), known = unknown;
            known.segment = position + 1;
            differences += fetch(&caches[0], unknown) != fetch(&caches[1], known);
        }
    }
    ck_assert_uint_eq(differences, 0);
    policy_free(caches[0].policy);
    policy_free(caches[1].policy);
}
END_TEST

START_TEST(the_copy_that_is_asked_for_again_takes_the_segments_worth)
{
    demand known;
    ck_assert(demand_init(&known));
    for (uint32_t position = 0; position < 100; position++) {
        policy_object earlier = copy_of(live_segment(1, position / 10, 0), 0);
        demand_note(&known, &earlier, 1, 0, 0);
    }
    policy_object stray = copy_of(live_segment(1, 10, 0), 1), usual = copy_of(live_segment(1, 10, 0), 0);
    demand_note(&known, &stray, 1, 0, 0);
    demand_note(&known, &usual, 1, 0, 0);
    ck_assert(demand_of(&known, &usual, 0) < 1 && !demand_is_at_live_edge(&known, &usual, 0));
    demand_note(&known, &usual, 1, 0, 0);
    ck_assert(demand_of(&known, &usual, 0) > 10 && demand_is_at_live_edge(&known, &usual, 0));
    ck_assert(demand_of(&known, &stray, 0) < 1 && !demand_is_at_live_edge(&known, &stray, 0));
    demand_clear(&known);
}
END_TEST

START_TEST(layers_are_not_copies_of_each_other_and_growth_forgets_nothing)
{
    primaries table;
    ck_assert(primaries_init(&table));
    policy_object layers[4];
    for (int i = 0; i < 4; i++) {
        layers[i] = copy_of(segment(1, i / 2, LOW), i);
        layers[i].stack = 7;
        layers[i].layer = 1 + i % 2;
        primaries_note_fill(&table, &layers[i], 1000000);
    }
    ck_assert_uint_le((uint64_t)table.bucket_count * 64, 1000000 * 8);
    for (int i = 0; i < 4; i++) {
        ck_assert(!primaries_is_duplicate(&table, &layers[i]));
        layers[i].id = mix_bits(layers[i].id);
        ck_assert(primaries_is_duplicate(&table, &layers[i]));
    }
    primaries_clear(&table);
}
END_TEST

TCase *copies_tests(void)
{
    enum { POOLING = sizeof pooling / sizeof *pooling };
    TCase *tests = tcase_create("copies");
    tcase_set_timeout(tests, 60);
    tcase_add_loop_test(tests, viewers_keep_hitting_while_one_segment_is_asked_for_under_ever_new_queries, 0,
                        2 * policy_count());
    tcase_add_loop_test(tests, copies_cost_a_tree_no_more_than_their_own_fetches, 0, 2 * POOLING);
    tcase_add_loop_test(tests, two_copies_that_are_both_in_use_both_stay, 0, POOLING);
    tcase_add_loop_test(tests, copies_that_came_with_no_request_give_way_too, 0, POOLING);
    tcase_add_loop_test(tests, without_copies_nothing_changes, 0, policy_count());
    tcase_add_test(tests, the_copy_that_is_asked_for_again_takes_the_segments_worth);
    tcase_add_test(tests, layers_are_not_copies_of_each_other_and_growth_forgets_nothing);
    return tests;
}
