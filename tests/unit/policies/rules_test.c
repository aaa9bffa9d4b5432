/* What holds under every policy: the order of layers, and the operator's pins. And StreamCache between
 * tiers. */
#include "policies/mix.h"
#include "tests/unit/policies/suites.h"
#include "tests/unit/policies/tree.h"

enum { LAYERS = 3, STACKS = 60 };

static policy_object layer_of(uint32_t stack, int layer)
{
    policy_object object = segment(1 + stack / 10, stack % 10, LOW << layer);
    object.layer = (uint8_t)(layer + 1);
    return object;
}

static void count_eviction(void *context, const policy_object *object, void *handle)
{
    (void)handle;
    *(uint64_t *)context -= object->size;
}

static uint64_t bytes_in(const node *cache)
{
    uint64_t bytes = 0;
    for (int i = 0; i < PARTITION_COUNT; i++)
        bytes += partition_state(cache, (uint8_t)i).bytes;
    return bytes;
}

/* Requests favour the top layers, which is the worst case for a policy that counts. */
START_TEST(no_layer_is_resident_without_those_under_it)
{
    uint64_t random = 1, owned = 0, tops_seen = 0;
    node cache = {
        .policy = policy_create(
            policy_name(_i), &(policy_setup){.capacity = 60000, .evict = count_eviction, .context = &owned})};
    bool ordered = true;
    for (int step = 0; step < 3000; step++) {
        uint32_t stack = random_below(&random, 1 + random_below(&random, STACKS));
        for (int layer = random_below(&random, 2) ? 0 : LAYERS - 1; layer < LAYERS; layer++) {
            policy_object object = layer_of(stack, layer);
            policy_request(cache.policy, &object, 0);
            owned += policy_admit(cache.policy, &object, &owned, 0) ? object.size : 0;
        }
        if (step % 500 == 499)
            policy_resize(cache.policy, 20000 + random_below(&random, 40000), 0);
        for (uint32_t i = 0; i < STACKS * (LAYERS - 1); i++)
            ordered &= holds(&cache, layer_of(i / 2, i % 2)) || !holds(&cache, layer_of(i / 2, i % 2 + 1));
        tops_seen += holds(&cache, layer_of(stack, LAYERS - 1));
    }
    ck_assert(ordered);
    ck_assert_uint_gt(tops_seen, 100);
    ck_assert_uint_eq(bytes_in(&cache), owned);
    policy_free(cache.policy);
}
END_TEST

START_TEST(a_pinned_object_outlasts_any_demand_until_its_time)
{
    enum { CAPACITY = 100 * HIGH_SIZE };
    node cache = node_create(policy_name(_i), CAPACITY);
    policy_object early = plain(1, CAPACITY / 4), late = plain(2, CAPACITY / 4), huge = plain(3, CAPACITY);
    fetch(&cache, early);
    for (uint64_t number = 1; number <= 3; number++)
        ck_assert(policy_pin(cache.policy, plain(number, 0).id, (int64_t)number * 1000, 0));
    watch_catalogue(&cache, 1, 300);
    fetch(&cache, late);
    fetch(&cache, huge);
    watch_catalogue(&cache, 1, 300);
    ck_assert(holds(&cache, early) && holds(&cache, late) && !holds(&cache, huge));
    ck_assert_uint_eq(policy_pinned(cache.policy).bytes, CAPACITY / 2);
    ck_assert_uint_le(bytes_in(&cache), CAPACITY);

    policy_end_pins(cache.policy, 1500);
    watch_catalogue(&cache, 1, 300);
    ck_assert(!holds(&cache, early) && holds(&cache, late));
    ck_assert_uint_gt(bytes_in(&cache), CAPACITY * 9 / 10);

    policy_resize(cache.policy, CAPACITY / 5, 1500);
    ck_assert_uint_le(bytes_in(&cache), CAPACITY / 5);
    policy_free(cache.policy);
}
END_TEST

START_TEST(a_streamcache_parent_keeps_what_its_children_do_not)
{
    tree *tiers[] = {tree_create("streamcache", "00", (policy_setup){.capacity = 800000}),
                     tree_create("lru", "00", (policy_setup){.capacity = 800000})};
    for (int i = 0; i < 2; i++) {
        tiers[i]->ms_per_request = 20;
        tree_watch_catalogue(tiers[i], 1, 2, 1, 3000);
    }
    ck_assert_uint_lt(tree_bytes_in_both(tiers[0], 0, 1), 800000 / 3);
    ck_assert_uint_lt(tiers[0]->origin_bytes, tiers[1]->origin_bytes * 85 / 100);
    tree_free(tiers[0]);
    tree_free(tiers[1]);
}
END_TEST

START_TEST(streamcache_and_ripple_read_each_others_messages)
{
    tree *line = tree_create("ripple", "01", (policy_setup){.capacity = 400000});
    policy_free(line->tiers[1].cache.policy);
    line->tiers[1].cache = node_create("streamcache", 400000);
    line->ms_per_request = 20;
    tree_watch_catalogue(line, 2, 2, 1, 500);
    ck_assert_uint_gt(bytes_in(&line->tiers[1].cache), 300000);
    ck_assert_uint_lt(line->origin_bytes, line->tiers[0].served_bytes);
    tree_free(line);
}
END_TEST

TCase *rules_tests(void)
{
    TCase *tests = tcase_create("rules");
    tcase_add_loop_test(tests, no_layer_is_resident_without_those_under_it, 0, policy_count());
    tcase_add_loop_test(tests, a_pinned_object_outlasts_any_demand_until_its_time, 0, policy_count());
    tcase_add_test(tests, a_streamcache_parent_keeps_what_its_children_do_not);
    tcase_add_test(tests, streamcache_and_ripple_read_each_others_messages);
    return tests;
}
