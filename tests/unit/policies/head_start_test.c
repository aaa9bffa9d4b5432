#include "policies/head_start.h"
#include "tests/unit/policies/suites.h"

/* Segments of 2 s at 2 Mbit/s, which upstream brings at 1.6. */
static const arriving_segment miss = {
    .bits = 4e6, .missing_bits = 4e6, .upstream_rate = 1.6e6, .advised_bitrate = 2e6, .duration_ms = 2000};

typedef struct {
    viewing seen;
    int64_t now_ms;
} player;

static void ask(player *self, uint32_t position, int64_t after_ms)
{
    self->now_ms += after_ms;
    viewing_note_request(&self->seen, &(segment_asked){position, 2000, 4e6}, self->now_ms);
}

/* It has just asked for position `count`. */
static player after_segments(uint32_t count, int64_t each_ms)
{
    player self = {.now_ms = 1000000};
    for (uint32_t i = 0; i <= count; i++)
        ask(&self, i, each_ms);
    return self;
}

static head_start plan(const player *self, arriving_segment segment)
{
    return head_start_plan(&self->seen, &segment, self->now_ms);
}

START_TEST(the_rest_flows_fast_enough_to_keep_the_advised_bitrate_or_rise_to_it)
{
    player viewer = after_segments(5, 200);
    ck_assert_uint_eq(head_start_fetch_ms(&miss), 2500);
    ck_assert_uint_eq(plan(&viewer, miss).max_ms, 2500 - 1600);
    ck_assert_double_eq_tol(plan(&viewer, miss).bits, 0.9 * 1.6e6, 1);
    arriving_segment other = miss;
    other.is_below_advice = true;
    ck_assert_uint_eq(plan(&viewer, other).max_ms, 2500 - 1334);
    other.advised_bitrate = 8e6;
    ck_assert_uint_eq(plan(&viewer, other).max_ms, 1500);
}
END_TEST

START_TEST(none_is_needed_if_upstream_is_fast_or_a_prefetch_is_far_along)
{
    player viewer = after_segments(5, 200);
    arriving_segment fast = miss, prefetched = miss;
    fast.upstream_rate = 2.5e6;
    prefetched.missing_bits = 2e6;
    ck_assert_uint_eq(plan(&viewer, fast).max_ms, 0);
    ck_assert_uint_eq(plan(&viewer, prefetched).max_ms, 0);
}
END_TEST

START_TEST(none_is_given_at_the_start_after_a_seek_or_when_the_buffer_has_run_down)
{
    for (uint32_t count = 0; count <= 2; count++) {
        player starting = after_segments(count, 200);
        ck_assert_int_eq(plan(&starting, miss).max_ms > 0, count == 2);
    }
    static const struct {
        uint32_t position;
        int64_t after_ms;
        bool is_given;
    } nexts[] = {{21, 200, true}, {22, 200, false}, {10, 200, true}, {2, 200, false}, {20, 28000, false}};
    for (size_t i = 0; i < sizeof nexts / sizeof *nexts; i++) {
        player viewer = after_segments(20, 200);
        ask(&viewer, nexts[i].position, nexts[i].after_ms);
        ck_assert_msg((plan(&viewer, miss).max_ms > 0) == nexts[i].is_given, "case %zu", i);
    }
}
END_TEST

START_TEST(it_never_asks_more_of_a_viewers_link_than_that_has_shown)
{
    player slow = after_segments(40, 1900);
    ck_assert_uint_le(plan(&slow, miss).max_ms, 2500 - 1900);
    ck_assert_uint_gt(plan(&slow, miss).max_ms, 0);

    player idle = after_segments(10, 200), slowed = idle, waited = idle;
    ask(&idle, 11, 2000);
    ask(&slowed, 11, 4500);
    viewing_note_miss(&waited.seen, 2500, waited.now_ms + 900);
    ask(&waited, 11, 4500);
    ck_assert_uint_eq(plan(&idle, miss).max_ms, 900);
    ck_assert_uint_eq(plan(&slowed, miss).max_ms, 0);
    ck_assert_uint_eq(plan(&waited, miss).max_ms, 900);
}
END_TEST

TCase *head_start_tests(void)
{
    TCase *cases = tcase_create("head start");
    tcase_add_test(cases, the_rest_flows_fast_enough_to_keep_the_advised_bitrate_or_rise_to_it);
    tcase_add_test(cases, none_is_needed_if_upstream_is_fast_or_a_prefetch_is_far_along);
    tcase_add_test(cases, none_is_given_at_the_start_after_a_seek_or_when_the_buffer_has_run_down);
    tcase_add_test(cases, it_never_asks_more_of_a_viewers_link_than_that_has_shown);
    return cases;
}
