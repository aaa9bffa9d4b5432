#include "tests/unit/policies/suites.h"

#include "tests/unit/runner.h"

void add_suites(SRunner *runner)
{
    Suite *suite = suite_create("policies");
    suite_add_tcase(suite, policy_tests());
    suite_add_tcase(suite, demand_tests());
    suite_add_tcase(suite, copies_tests());
    suite_add_tcase(suite, ripple_tests());
    suite_add_tcase(suite, tiers_tests());
    suite_add_tcase(suite, messages_tests());
    suite_add_tcase(suite, reward_tests());
    suite_add_tcase(suite, rules_tests());
    suite_add_tcase(suite, prefetch_tests());
    suite_add_tcase(suite, head_start_tests());
    suite_add_tcase(suite, rate_gauge_tests());
    suite_add_tcase(suite, little_endian_tests());
    srunner_add_suite(runner, suite);
}
