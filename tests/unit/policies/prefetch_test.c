#include "policies/prefetch.h"
#include "tests/unit/policies/suites.h"

static prefetch_plan plan(double upstream_rate, int64_t interval_ms, bool waited)
{
    return prefetch_plan_for(
        &(viewer_pace){4, 1000000, 4000, upstream_rate, upstream_rate, interval_ms, waited});
}

START_TEST(prefetch_goes_only_as_far_as_the_viewers_pace_needs)
{
    ck_assert_uint_eq(plan(20e6, 4000, false).depth, 1);
    ck_assert_uint_eq(plan(20e6, 50, false).depth, 4);
    ck_assert_uint_eq(plan(20e6, -1, true).at_once, 4);
    ck_assert_uint_eq(plan(1.5e6, 50, true).at_once, 1);
}
END_TEST

/* The segments ahead, a letter each: `s` is stored, `b` buffered, and `f` in flight once visited. */
typedef struct {
    const char *ahead;
    unsigned visited, at_once;
} scripted_title;

static segment_presence visit_next(void *context, const prefetch_step *step)
{
    scripted_title *title = context;
    char next = title->ahead[title->visited++];
    title->at_once = step->at_once;
    if (!next)
        return SEGMENT_ABSENT;
    return next == 's' ? SEGMENT_STORED : next == 'b' ? SEGMENT_BUFFERED : SEGMENT_IN_FLIGHT;
}

/* A viewer of 1 Mbit/s who has just started and had to wait, so the plan looks the whole 4 ahead. */
static const struct {
    double upstream_rate;
    const char *ahead;
    unsigned visited, at_once;
} walks[] = {
    {20e6, "ffffff", 4, 4},    /* to the depth */
    {20e6, "ssssss", 4, 4},    /* with time to spare, what is stored counts toward the depth */
    {4e6, "fsffff", 3, 2},     /* but not toward the fetches at once */
    {1.5e6, "ssffff", 3, 1},   /* a tight link takes one at a time */
    {1.5e6, "sssssfff", 6, 1}, /* and looks past hits for it */
    {1.5e6, "ssssssff", 6, 1}, /* but not for one that would expire unplayed */
    {1.5e6, "sbbbbfff", 5, 1}, /* nor past the depth */
    {20e6, "f", 2, 4},         /* the title ends */
    {0, "ssssss", 1, 1},       /* nothing is known of the link */
};

START_TEST(a_walk_ends_at_the_depth_the_fetches_at_once_or_the_titles_end)
{
    scripted_title title = {.ahead = walks[_i].ahead};
    double rate = walks[_i].upstream_rate;
    prefetch_walk(&(viewer_pace){4, 1000000, 4000, rate, rate, -1, true}, visit_next, &title);
    ck_assert_uint_eq(title.visited, walks[_i].visited);
    ck_assert_uint_eq(title.at_once, walks[_i].at_once);
}
END_TEST

START_TEST(most_of_the_buffer_is_kept_for_next_segments)
{
    const uint64_t mib = 1 << 20;
    ck_assert_uint_eq(prefetch_buffer_limit(0, true), 8 * mib);
    ck_assert_uint_eq(prefetch_buffer_limit(256 * mib, false), 24 * mib);
    ck_assert_uint_eq(prefetch_buffer_limit(256 * mib, true), 104 * mib);
}
END_TEST

START_TEST(a_prefetch_gives_way_only_to_another_bitrate_on_a_tight_link)
{
    ck_assert(prefetch_gives_way(5000000, 1000000, 9e6));
    ck_assert(!prefetch_gives_way(5000000, 1000000, 10e6));
    ck_assert(!prefetch_gives_way(5000000, 5000000, 9e6));
    ck_assert(!prefetch_gives_way(5000000, 1000000, 0));
    ck_assert(!prefetch_gives_way(0, 1000000, 9e6));
}
END_TEST

TCase *prefetch_tests(void)
{
    TCase *cases = tcase_create("prefetch");
    tcase_add_test(cases, prefetch_goes_only_as_far_as_the_viewers_pace_needs);
    tcase_add_loop_test(cases, a_walk_ends_at_the_depth_the_fetches_at_once_or_the_titles_end, 0,
                        sizeof walks / sizeof *walks);
    tcase_add_test(cases, most_of_the_buffer_is_kept_for_next_segments);
    tcase_add_test(cases, a_prefetch_gives_way_only_to_another_bitrate_on_a_tight_link);
    return cases;
}
