#include "policies/rate_gauge.h"
#include "tests/unit/policies/suites.h"

START_TEST(a_sample_weighs_half_after_ten_seconds)
{
    rate_gauge gauge = {0};
    rate_gauge_add(&gauge, 8e6, 2, 100);
    ck_assert_double_eq(rate_gauge_read(&gauge, 100), 4e6);
    rate_gauge_add(&gauge, 1e6, 1, 110);
    ck_assert_double_eq(rate_gauge_read(&gauge, 110), (4e6 + 1e6) / (1 + 1));
    ck_assert_uint_eq(gauge.samples, 2);
}
END_TEST

START_TEST(a_rate_is_unknown_before_the_first_sample_and_ten_minutes_after_the_last)
{
    rate_gauge gauge = {0};
    ck_assert_double_eq(rate_gauge_read(&gauge, 0), 0);
    rate_gauge_add(&gauge, 1e6, 1, 100);
    ck_assert_double_eq(rate_gauge_read(&gauge, 699), 1e6);
    ck_assert_double_eq(rate_gauge_read(&gauge, 700), 0);
}
END_TEST

START_TEST(a_fetch_too_quick_to_time_gives_a_finite_rate)
{
    rate_gauge gauge = {0};
    rate_gauge_add(&gauge, 1e6, 0, 100);
    ck_assert_double_eq_tol(rate_gauge_read(&gauge, 100), 1e10, 1);
}
END_TEST

START_TEST(a_clock_set_back_does_not_make_old_samples_heavier)
{
    rate_gauge gauge = {0};
    rate_gauge_add(&gauge, 3e6, 1, 1000);
    rate_gauge_add(&gauge, 1e6, 1, 500);
    ck_assert_double_eq(rate_gauge_read(&gauge, 500), 2e6);
}
END_TEST

START_TEST(overlapping_fetches_get_more_together_than_each)
{
    upstream_rates rates = {0};
    upstream_rates_add(&rates, 7, 4e6, 2, 3, 100);
    ck_assert_double_eq(rate_gauge_read(&rates.each, 100), 2e6);
    ck_assert_double_eq_tol(rate_gauge_read(&rates.together, 100), 6e6, 1e-3);
}
END_TEST

START_TEST(a_title_has_its_own_rate_only_under_parents)
{
    upstream_rates rates = {0};
    upstream_rates_add(&rates, 7, 9e6, 1, 1, 100);
    upstream_rates_add(&rates, 8, 1e6, 1, 1, 100);
    ck_assert_double_eq(upstream_rate_for(&rates, 7, true, 100), 9e6);
    ck_assert_double_eq(upstream_rate_for(&rates, 9, true, 100), 0);
    ck_assert_double_eq(upstream_rate_for(&rates, 7, false, 100), 5e6);
    ck_assert_double_eq(upstream_rate_for(&rates, 9, false, 100), 5e6);
}
END_TEST

START_TEST(a_title_that_takes_anothers_slot_starts_afresh)
{
    upstream_rates rates = {0};
    upstream_rates_add(&rates, 7, 9e6, 1, 1, 100);
    upstream_rates_add(&rates, 7 + TITLE_GAUGES, 1e6, 1, 1, 100);
    ck_assert_double_eq(upstream_rate_for(&rates, 7 + TITLE_GAUGES, true, 100), 1e6);
    ck_assert_double_eq(upstream_rate_for(&rates, 7, true, 100), 0);
}
END_TEST

/* After a fetch alone at 10 Mbit/s, two more, the second of which ends `gap_s` after the first. */
static const struct {
    double seconds, gap_s;
    unsigned sharing;
    uint32_t top_bitrate;
    bool is_saturated;
} pairs[] = {
    {2, 0.5, 1, 8000000, true},  {1, 0.5, 1, 8000000, false}, /* no slower in company */
    {2, 2, 1, 8000000, false},                                /* slower, but not for each other */
    {2, 0.5, 2, 8000000, false},                              /* one viewer's */
    {2, 0.5, 1, 2000000, false},                              /* still fast enough for this title */
};

START_TEST(a_link_is_saturated_for_a_while_once_viewers_slow_each_other_down)
{
    upstream_rates rates = {0};
    upstream_rates_add(&rates, 7, 10e6, 1, 1, 100);
    upstream_rates_add(&rates, 7, 10e6, pairs[_i].seconds, pairs[_i].sharing, 200);
    upstream_rates_add(&rates, 8, 10e6, pairs[_i].seconds, pairs[_i].sharing, 200 + pairs[_i].gap_s);
    ck_assert_int_eq(upstream_is_saturated(&rates, pairs[_i].top_bitrate, 210), pairs[_i].is_saturated);
    ck_assert(!upstream_is_saturated(&rates, pairs[_i].top_bitrate, 810));
}
END_TEST

TCase *rate_gauge_tests(void)
{
    TCase *cases = tcase_create("rate_gauge");
    tcase_add_test(cases, a_sample_weighs_half_after_ten_seconds);
    tcase_add_test(cases, a_rate_is_unknown_before_the_first_sample_and_ten_minutes_after_the_last);
    tcase_add_test(cases, a_fetch_too_quick_to_time_gives_a_finite_rate);
    tcase_add_test(cases, a_clock_set_back_does_not_make_old_samples_heavier);
    tcase_add_test(cases, overlapping_fetches_get_more_together_than_each);
    tcase_add_test(cases, a_title_has_its_own_rate_only_under_parents);
    tcase_add_test(cases, a_title_that_takes_anothers_slot_starts_afresh);
    tcase_add_loop_test(cases, a_link_is_saturated_for_a_while_once_viewers_slow_each_other_down, 0,
                        sizeof pairs / sizeof *pairs);
    return cases;
}
