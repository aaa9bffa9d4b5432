#include "tests/unit/disk/demand_test.h"

#include "policies/little_endian.h"
#include "policies/mix.h"
#include "policies/saving.h"
#include "policies/scheme.h"
#include "server/base/hash.h"

#include <stdlib.h>

double demand_in(policy *judge, const policy_object *object)
{
    return demand_of(judge->scheme->learning(judge->state).pooled, object, 0);
}

static policy_object segment(unsigned number)
{
    return (policy_object){.id = hash_stable(&number, sizeof number),
                           .title = 1 + number / 20,
                           .position = number % 20,
                           .bandwidth = 1000000,
                           .partition = partition_of_video(1000000),
                           .media = true};
}

START_TEST(restored_demand_gives_the_same_estimates)
{
    policy_setup setup = {.capacity = 1 << 23};
    policy *before = policy_create("ripple", &setup), *after = policy_create("ripple", &setup);
    unsigned seed = 1;
    for (int i = 0; i < 200000; i++) {
        unsigned most = 1 + (unsigned)rand_r(&seed) % 2000;
        policy_object asked = segment((unsigned)rand_r(&seed) % most);
        policy_request(before, &asked, 0);
    }
    static uint8_t page[POLICY_PAGE_BYTES];
    policy_cursor cursor = {0};
    for (size_t size; (size = policy_save_page(before, &cursor, page));)
        ck_assert(policy_restore_page(after, page, size));
    for (unsigned i = 0; i < 1500; i++) {
        policy_object object = segment(i);
        double expected = demand_in(before, &object);
        ck_assert_double_eq_tol(demand_in(after, &object), expected, expected / 100);
    }
    policy_free(before);
    policy_free(after);
}

/* As the first release wrote them, for titles 1 and 2 with 40 and 10 viewers of their one segment. */
static void restore_first_release(policy *restored)
{
    static uint8_t page[POLICY_PAGE_BYTES];
    uint8_t *end = page, partition = segment(0).partition;
    le_put(&end, 0, 1);
    for (int i = 0; i < 3 + PARTITION_COUNT + POSITION_BANDS; i++)
        le_put_float(&end, i == 1                                                               ? 7.0F
                           : i == 0 || i == 2 || i == 3 + partition || i == 3 + PARTITION_COUNT ? 50
                                                                                                : 0);
    ck_assert(policy_restore_page(restored, page, (size_t)(end - page)));
    end = page;
    le_put(&end, 2, 1);
    le_put(&end, 4096, 4);
    for (uint64_t title = 1; title <= 2; title++) {
        float viewers = title == 1 ? 40 : 10;
        le_put(&end, mix_pair(title, 0) | (uint64_t)1 << 63, 8);
        for (int i = 0; i < 2 + POSITION_BANDS; i++)
            le_put_float(&end, i == 1 ? 3 : i < 3 ? viewers : 0);
        for (int i = 0; i < TITLE_RUNGS; i++) {
            le_put(&end, i ? 0 : 1000000, 4);
            le_put_float(&end, i ? 0 : viewers);
            le_put(&end, 0, 6);
            le_put(&end, i ? 0 : partition, 1);
        }
    }
    ck_assert(policy_restore_page(restored, page, (size_t)(end - page)));
}

START_TEST(the_first_releases_demand_counts_before_and_after_a_new_view)
{
    policy *restored = policy_create("ripple", &(policy_setup){.capacity = 1 << 23});
    restore_first_release(restored);
    policy_object popular = segment(0), other = segment(20);
    double before = demand_in(restored, &popular);
    ck_assert(before > 15 && before > 2 * demand_in(restored, &other));
    policy_request(restored, &popular, 0);
    ck_assert_double_eq_tol(demand_in(restored, &popular), before, before / 10);
    policy_free(restored);
}

TCase *demand_cases(void)
{
    TCase *cases = tcase_create("demand");
    tcase_add_test(cases, restored_demand_gives_the_same_estimates);
    tcase_add_test(cases, the_first_releases_demand_counts_before_and_after_a_new_view);
    return cases;
}
