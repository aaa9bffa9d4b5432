#include "tests/unit/disk/demand_test.h"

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
        ck_assert_double_eq_tol(demand_in(after, &object), expected, expected / 1000);
    }
    policy_free(before);
    policy_free(after);
}

TCase *demand_cases(void)
{
    TCase *cases = tcase_create("demand");
    tcase_add_test(cases, restored_demand_gives_the_same_estimates);
    return cases;
}
