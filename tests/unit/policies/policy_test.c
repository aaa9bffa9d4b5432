/* What every policy promises, and the two baselines. */
#include "policies/mix.h"
#include "tests/unit/policies/node.h"
#include "tests/unit/policies/suites.h"

enum { OBJECTS = 600, SEEDS = 12 };

/* The owner's own record of what is resident. An object's handle is its slot here. */
typedef struct {
    policy_object object;
    bool resident;
} slot;

static void note_eviction(void *context, const policy_object *object, void *handle)
{
    slot *evicted = handle;
    ck_assert(evicted->resident && evicted->object.id == object->id && evicted->object.size == object->size);
    evicted->resident = false;
    ++*(int *)context;
}

static policy_object random_object(uint64_t *random, uint64_t number, uint64_t capacity)
{
    uint32_t largest = random_below(random, 40) ? 2000 : (uint32_t)capacity + 100;
    policy_object object = plain(number, random_below(random, 20) ? random_below(random, largest) : 0);
    object.partition = random_below(random, PARTITION_COUNT);
    object.title = random_below(random, 5);
    object.position = random_below(random, UINT32_MAX) >> random_below(random, 32);
    object.bandwidth = random_below(random, 3);
    object.media = random_below(random, 4);
    object.live = !random_below(random, 4);
    object.leaves_ms = random_below(random, 2) ? random_below(random, 100000) : 0;
    return object;
}

static void check_accounts(const policy *tested, const slot *slots, uint64_t capacity)
{
    policy_partition partitions[PARTITION_COUNT];
    policy_partitions(tested, partitions);
    uint64_t bytes = 0;
    bool agrees = true;
    for (int i = 0; i < OBJECTS; i++) {
        agrees &= policy_handle(tested, slots[i].object.id) == (slots[i].resident ? &slots[i] : NULL);
        if (slots[i].resident) {
            bytes += slots[i].object.size;
            partitions[slots[i].object.partition].bytes -= slots[i].object.size;
            partitions[slots[i].object.partition].objects--;
        }
    }
    uint64_t quotas = 0;
    for (int i = 0; i < PARTITION_COUNT; i++) {
        agrees &= !partitions[i].bytes && !partitions[i].objects && partitions[i].quota <= capacity;
        quotas += partitions[i].quota;
    }
    ck_assert_msg(agrees, "the policy and its owner disagree on what is held");
    ck_assert(bytes <= capacity && quotas <= capacity);
}

START_TEST(capacity_holds_and_accounts_add_up_under_random_use)
{
    uint64_t random = _i / policy_count();
    uint64_t capacity = 1000U << (random % 8);
    int evictions = 0;
    policy *tested = policy_create(
        policy_name(_i % policy_count()),
        &(policy_setup){.capacity = capacity, .seed = random, .evict = note_eviction, .context = &evictions});
    slot slots[OBJECTS];
    for (int i = 0; i < OBJECTS; i++)
        slots[i] = (slot){.object = random_object(&random, i, capacity)};
    for (int step = 0; step < 5000; step++) {
        slot *chosen = &slots[random_below(&random, 1 + random_below(&random, OBJECTS))];
        if (!random_below(&random, 10)) {
            policy_remove(tested, chosen->object.id);
            chosen->resident = false;
        } else {
            if (random_below(&random, 10))
                policy_request(tested, &chosen->object, step * 20);
            if (!chosen->resident)
                chosen->resident = policy_admit(tested, &chosen->object, chosen, step * 20);
        }
        if (step % 5 == 0)
            check_accounts(tested, slots, capacity);
    }
    ck_assert_int_gt(evictions, 0);
    policy_free(tested);
}
END_TEST

START_TEST(nothing_is_evicted_while_there_is_room)
{
    node cache = node_create(policy_name(_i), 20000 * LOW_SIZE);
    ck_assert_uint_eq(watch(&cache, 1, 20000, LOW), 0);
    ck_assert_uint_eq(watch(&cache, 1, 20000, LOW), 20000);
    policy_free(cache.policy);
}
END_TEST

START_TEST(impossible_offers_are_refused_and_evict_nothing)
{
    node cache = node_create(policy_name(_i), 100);
    policy_object kept = plain(1, 10);
    policy_object stray = plain(3, 10);
    stray.partition = PARTITION_COUNT;
    fetch(&cache, kept);
    fetch(&cache, plain(2, 101));
    fetch(&cache, stray);
    ck_assert(!policy_admit(cache.policy, &kept, &cache, 0));
    ck_assert(holds(&cache, kept) && !holds(&cache, stray));
    ck_assert_uint_eq(partition_state(&cache, PARTITION_OTHER).bytes, 10);
    policy_free(cache.policy);
}
END_TEST

START_TEST(the_same_seed_gives_the_same_decisions)
{
    node first = node_create(policy_name(_i), 500000);
    node second = node_create(policy_name(_i), 500000);
    ck_assert_uint_eq(watch_catalogue(&first, 1, 500), watch_catalogue(&second, 1, 500));
    policy_free(first.policy);
    policy_free(second.policy);
}
END_TEST

/* With room for three. */
static const struct {
    const char *policy, *trace;
    uint64_t misses;
} traces[] = {
    {"lru", "70120304230321201701", 12}, {"lru", "abcdabcdabcd", 12},     {"lru", "aaabbbcccdefabc", 9},
    {"lfu", "aaabbbcccdefabc", 6},       {"lfu", "aaaabbbbccdddddab", 5}, /* the second d is fresher than the
                                                                             second c */
    {"ripple", "aaabbbdefghab", 7},
};

START_TEST(fixed_traces_give_exact_misses)
{
    node cache = node_create(traces[_i].policy, 3);
    for (const char *letter = traces[_i].trace; *letter; letter++)
        fetch(&cache, plain(*letter, 1));
    ck_assert_uint_eq(cache.misses, traces[_i].misses);
    policy_free(cache.policy);
}
END_TEST

START_TEST(an_unknown_name_makes_no_policy)
{
    ck_assert_ptr_null(policy_create("fifo", &(policy_setup){.capacity = 1}));
}
END_TEST

START_TEST(a_bitrate_falls_in_the_band_whose_floor_it_reaches)
{
    ck_assert_uint_eq(partition_of_video(0), PARTITION_VIDEO);
    ck_assert_uint_eq(partition_of_video(UINT32_MAX), PARTITION_COUNT - 1);
    ck_assert_str_eq(partition_name(partition_of_video(2500000)), "video-2000k");
    for (int i = PARTITION_VIDEO + 1; i < PARTITION_COUNT; i++) {
        ck_assert_int_eq(partition_of_video(partition_floor(i)), i);
        ck_assert_int_eq(partition_of_video(partition_floor(i) - 1), i - 1);
    }
}
END_TEST

TCase *policy_tests(void)
{
    TCase *tests = tcase_create("policy");
    tcase_add_loop_test(tests, capacity_holds_and_accounts_add_up_under_random_use, 0,
                        SEEDS * policy_count());
    tcase_add_loop_test(tests, nothing_is_evicted_while_there_is_room, 0, policy_count());
    tcase_add_loop_test(tests, impossible_offers_are_refused_and_evict_nothing, 0, policy_count());
    tcase_add_loop_test(tests, the_same_seed_gives_the_same_decisions, 0, policy_count());
    tcase_add_loop_test(tests, fixed_traces_give_exact_misses, 0, sizeof traces / sizeof *traces);
    tcase_add_test(tests, an_unknown_name_makes_no_policy);
    tcase_add_test(tests, a_bitrate_falls_in_the_band_whose_floor_it_reaches);
    return tests;
}
