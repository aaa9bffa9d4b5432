#include "policies/advice.h"
#include "tests/unit/policies/suites.h"

static const uint32_t bitrates[] = {1000000, 2500000, 5000000, 8000000};
static const ladder rungs = {bitrates, 4};

/* Table I of Li et al., "A Cache-Level Quality of Experience Metric to Characterize ICNs for Adaptive
 * Streaming": seconds to deliver a 4 s segment from each of five routers. */
START_TEST(the_msb_falls_with_distance_as_in_the_letter)
{
    static const double delays_s[5][4] = {
        {0.2, 0.5, 1, 1.6}, {0.5, 1, 2, 3.2}, {2.1, 2.9, 3.9, 5.7}, {2.9, 3.6, 5, 7.5}, {3.4, 4.1, 6.4, 9.1}};
    static const uint32_t expected[5] = {8000000, 8000000, 5000000, 2500000, 1000000};
    ck_assert_uint_eq(bitrates[msb_of_delays(4, delays_s[_i], 4)], expected[_i]);
    ck_assert_int_eq(msb_of_delays(4, delays_s[_i], 0.1), NO_RUNG);
}
END_TEST

START_TEST(a_hit_earns_its_size_at_the_msb_more_below_it_and_less_above)
{
    ck_assert_double_eq_tol(reward_of_hit(rungs, 2, 2, 1), 5, 1e-9);
    ck_assert_double_eq_tol(reward_of_hit(rungs, 1, 3, 1), 5.0 / 3 + 2.5 * 2 / 3, 1e-9);
    ck_assert_double_eq_tol(reward_of_hit(rungs, 0, 3, 0), 2.5, 1e-9);
    ck_assert_double_eq_tol(reward_of_hit(rungs, 3, 1, 1), 2.5, 1e-9);
    ck_assert_double_eq_tol(reward_of_hit(rungs, 3, NO_RUNG, 1), 1, 1e-9);
}
END_TEST

static unsigned holds_run(void *context, int rung, unsigned count, uint32_t *resident)
{
    *resident = (UINT32_C(1) << ((const unsigned *)context)[rung]) - 1;
    return count;
}

static int highest(int playing, double upstream_rate, unsigned run_at_top)
{
    unsigned runs[] = {0, 0, 0, run_at_top};
    return advice_highest_rung(
        &(viewer_outlook){rungs, playing, 128000, 4000, upstream_rate, holds_run, runs, 0});
}

START_TEST(a_short_run_of_hits_does_not_lift_the_cap_and_a_long_one_does)
{
    ck_assert_int_eq(highest(1, 0, 0), 3);
    ck_assert_int_eq(highest(1, 20e6, 0), 3);
    ck_assert_int_eq(highest(1, 4e6, 4), 1);
    ck_assert_int_eq(highest(1, 4e6, 20), 3);
    ck_assert_int_eq(highest(3, 4e6, 4), 1);
    ck_assert_int_eq(highest(3, 4.2e6, 4), 3);
    ck_assert_int_eq(highest(1, 4.2e6, 4), 1);
    ck_assert_int_eq(highest(3, 4e6, 1), 1);
    ck_assert_int_eq(highest(0, 1e5, 0), 0);
}
END_TEST

TCase *reward_tests(void)
{
    TCase *cases = tcase_create("reward");
    tcase_add_loop_test(cases, the_msb_falls_with_distance_as_in_the_letter, 0, 5);
    tcase_add_test(cases, a_hit_earns_its_size_at_the_msb_more_below_it_and_less_above);
    tcase_add_test(cases, a_short_run_of_hits_does_not_lift_the_cap_and_a_long_one_does);
    return cases;
}
