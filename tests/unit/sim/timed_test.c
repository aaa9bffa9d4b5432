/* Links, players and traces, against times worked by hand. */
#include "contrib/sim/bound.h"
#include "contrib/sim/timed/adaptation.h"
#include "contrib/sim/timed/traffic.h"
#include "tests/unit/sim/suites.h"

#include <math.h>
#include <stdlib.h>

/* A segment has 4 Mbit, which takes 1 s on each link. */
#define NETWORK                                                                                              \
    "'nodes':[{'name':'p','capacity':0},{'name':'a','parent':'p','capacity':0},{'name':'b','parent':'p','"   \
    "capacity':0}],"                                                                                         \
    "'audience':{'titles':2},'requests':1,'video':{'segments':2,'ladder':[{'bandwidth':1e6}]}"

static void note_time(transfer *body)
{
    *(double *)body->owner = body->traffic->time->now;
}

/* Each fetch is for an edge and an object, and all start at once. */
static const struct {
    const char *forwarding;
    double delay_ms;
    int edges[2], objects[2];
    double seconds[2];
} races[] = {
    {"store", 0, {1}, {1}, {2}},
    {"store", 50, {1}, {1}, {2.2}},
    {"stream", 0, {1}, {1}, {1 + 1.0 / 16}},
    {"store", 0, {1, 2}, {1, 2}, {3, 3}}, /* they share the origin's link */
    {"store", 0, {1, 1}, {1, 2}, {4, 4}}, /* and the edge's */
    {"store", 0, {1, 2}, {1, 1}, {2, 2}}, /* the parent asks once for both */
    {"stream", 0, {1, 2}, {1, 2}, {2 + 1.0 / 16, 2 + 1.0 / 16}},
};

START_TEST(bodies_share_links_and_requests_are_aggregated)
{
    const workload *load =
        load_quoted(1, "{" NETWORK ",'forwarding':'%s','link':{'bandwidth':4e6,'delay_ms':%g}}",
                    races[_i].forwarding, races[_i].delay_ms);
    timeline time = {0};
    traffic *links = calloc(1, sizeof *links);
    ck_assert_ptr_nonnull(links);
    traffic_init(links, &load->world, &time, 1e9);
    double seconds[2] = {0};
    for (int i = 0; i < 2 && races[_i].edges[i]; i++) {
        transfer *body =
            traffic_fetch(links, races[_i].edges[i], origin_vertex(0), races[_i].objects[i], NULL);
        body->arrived = note_time;
        body->owner = &seconds[i];
    }
    while (timeline_step(&time, INFINITY))
        continue;
    for (int i = 0; i < 2; i++)
        ck_assert_double_eq_tol(seconds[i], races[_i].seconds[i], 1e-9);
    traffic_clear(links);
    event_queue_clear(&time.events);
    free(links);
}
END_TEST

/* Viewers are so rare that each is alone. A segment of 4 s takes 5 s on the last mile, and 1 ms before it. */
START_TEST(a_player_on_a_slow_link_stalls_for_the_difference)
{
    const workload *load =
        load_quoted(1, "{'nodes':[{'name':'e','capacity':0}],'link':{'bandwidth':4e9},'forwarding':'store','"
                       "duration_seconds':1e6,"
                       "'audience':{'titles':1e4,'zipf':0,'arrivals_per_second':1e-4},'player':{'last_mile':"
                       "8e5},'video':{'segments':3,'ladder':[{'bandwidth':1e6},{'bandwidth':2e6}]}}");
    metrics result = run_scheme(load, "lru");
    ck_assert_double_eq_tol(metrics_figure(&result, "startup_seconds").value, 5.001, 1e-5);
    ck_assert_double_eq_tol(metrics_figure(&result, "rebuffer_share").value, 2.002 / 14.002, 1e-5);
    ck_assert_double_eq_tol(metrics_figure(&result, "delay_per_bit").value, 5.001 / 4e6, 1e-11);
    ck_assert_double_eq(metrics_figure(&result, "mean_bitrate_kbps").value, 1000);
}
END_TEST

#define PLAYED(rule)                                                                                         \
    "{'nodes':[{'name':'e','capacity':0}],'duration_seconds':9,'audience':{'titles':1},'player':{'rule':"    \
    "'" rule "','buffer_seconds':40},"                                                                       \
    "'video':{'segments':1,'ladder':[{'bandwidth':1e6},{'bandwidth':2e6},{'bandwidth':4e6}]}}"

/* Each digit of `inputs` is a segment's Mbit/s, or the buffer in fives of seconds. A segment comes every 4 s.
 */
static const struct {
    const char *scenario, *inputs, *rungs;
} decisions[] = {
    /* One segment on the first rung and two on the second, and it never skips one. */
    {PLAYED("festive"), "9999", "1122"},
    /* 2 Mbit/s is more than 0.8 of 2, so it drops back, and rises again only once a switch is 20 s old. */
    {PLAYED("festive"), "22222222", "10000100"},
    /* One slow sample weighs heavily in a harmonic mean. */
    {PLAYED("festive"), "99991", "11221"},
    {PLAYED("buffer"), "3458754", "0012221"},
    {PLAYED("buffer"), "83", "20"},
};

START_TEST(a_player_follows_its_rule)
{
    adaptation viewer;
    adaptation_start(&viewer, load_quoted(1, "%s", decisions[_i].scenario)->plan, 1);
    char rungs[16] = {0};
    for (int i = 0; decisions[_i].inputs[i]; i++) {
        int input = decisions[_i].inputs[i] - '0';
        adaptation_observe(&viewer, 1 / (input * 1e6));
        adaptation_choose(&viewer, 4 * i, 5 * input, 2);
        rungs[i] = (char)('0' + viewer.rung);
    }
    ck_assert_str_eq(rungs, decisions[_i].rungs);
    adaptation_choose(&viewer, 1000, 40, 0);
    ck_assert_uint_eq(viewer.rung, 0);
}
END_TEST

START_TEST(a_trace_is_followed_through_its_silences_and_repeats)
{
    trace bandwidth;
    text error = {0};
    ck_assert(trace_parse(&bandwidth, "# seconds, Mbit/s\n10 2\n12,0 \n\n14\t1\n", &error));
    ck_assert_double_eq(trace_seconds(&bandwidth), 6);
    ck_assert_double_eq_tol(trace_bits_by(&bandwidth, 3), 4e6, 1e-3);
    ck_assert_double_eq_tol(trace_bits_by(&bandwidth, 7), 8e6, 1e-3);
    ck_assert_double_eq_tol(trace_time_for(&bandwidth, 4e6), 2, 1e-9);
    ck_assert_double_eq_tol(trace_time_for(&bandwidth, 11e6), 11, 1e-9);
    trace_clear(&bandwidth);
}
END_TEST

static const struct {
    const char *lines, *message;
} bad_traces[] = {
    {"0 1\nfast", "line 2: expected seconds and Mbit/s"},
    {"0\n1 1", "line 1: expected seconds and Mbit/s"},
    {"0 1 2", "line 1: expected seconds and Mbit/s"},
    {"5 1\n4 1", "line 2: the time goes backward"},
    {"0 nan", "line 1: the rate must be from 0 to 1000000 Mbit/s"},
    {"0 0\n1 0", "it has no bandwidth at any time"},
    {"", "it has no bandwidth at any time"},
};

START_TEST(a_bad_trace_is_refused_with_its_line)
{
    trace bandwidth;
    text error = {0};
    ck_assert(!trace_parse(&bandwidth, bad_traces[_i].lines, &error));
    ck_assert_str_eq(text_string(&error), bad_traces[_i].message);
    text_free(&error);
}
END_TEST

/* 10 s at 6 Mbit/s, 10 s at 1 and 10 s at 8. The last of 28 s of video plays just before the end. */
START_TEST(bursting_carries_a_bitrate_through_a_trough)
{
    trace bandwidth;
    text error = {0};
    ck_assert(trace_parse(&bandwidth, "0 6\n10 1\n20 8", &error));
    stall_free_bound found = bound_of(&bandwidth, 2, 28);
    ck_assert_double_eq_tol(found.upper, 150e6 / 28, 2e4);
    ck_assert_double_eq_tol(found.bursting, 70e6 / 18, 2e4);
    /* Frames from 12 s to 20 s may be sent only in the trough. */
    ck_assert_double_eq_tol(found.paced, 10e6 / 8, 2e4);
    trace_clear(&bandwidth);
}
END_TEST

START_TEST(each_title_comes_from_its_own_origin_by_the_fewest_links)
{
    const workload *load = load_quoted(1, "{'nodes':[{'name':'a','capacity':1},{'name':'b','parent':'a','"
                                          "capacity':1},{'name':'c','parent':'b','capacity':1},"
                                          "{'name':'e','parent':'c','capacity':0}],'links':[{'from':'e','to':"
                                          "'a'}],'origins':[{'node':'a'},{'node':'b'}],"
                                          "'audience':{'titles':2},'requests':1000}");
    int path[MAX_TIERS];
    ck_assert_int_eq(world_path(&load->world, 3, 0, path), 2);
    ck_assert_int_eq(world_path(&load->world, 3, 1, path), 3);
    ck_assert_uint_eq(world_describe(&load->world, 1).origin, 1);
    ck_assert_ptr_nonnull(scheme_why_unfit(scheme_named(span_of("big-lru")), load));
    ck_assert_uint_eq(run_scheme(load, "lfu").origin_requests, 0);
}
END_TEST

/* The interval is for the mean of one run, so about 19 in 20 should hold the true share of 0.9. */
START_TEST(confidence_intervals_hold_the_true_value)
{
    int inside = 0;
    for (int seed = 0; seed < 400; seed++) {
        metrics result = run_scheme(
            load_quoted(
                seed,
                "{'nodes':[{'name':'e','capacity':2}],'audience':{'titles':20,'zipf':0},'requests':2000}"),
            "static");
        figure share = metrics_figure(&result, "origin_byte_share");
        inside += fabs(share.value - 0.9) <= share.margin;
    }
    ck_assert_msg(inside >= 365 && inside <= 392, "%d of 400", inside);
}
END_TEST

TCase *timed_tests(void)
{
    TCase *tests = tcase_create("timed");
    tcase_add_loop_test(tests, bodies_share_links_and_requests_are_aggregated, 0,
                        sizeof races / sizeof *races);
    tcase_add_test(tests, a_player_on_a_slow_link_stalls_for_the_difference);
    tcase_add_loop_test(tests, a_player_follows_its_rule, 0, sizeof decisions / sizeof *decisions);
    tcase_add_test(tests, a_trace_is_followed_through_its_silences_and_repeats);
    tcase_add_loop_test(tests, a_bad_trace_is_refused_with_its_line, 0,
                        sizeof bad_traces / sizeof *bad_traces);
    tcase_add_test(tests, bursting_carries_a_bitrate_through_a_trough);
    tcase_add_test(tests, each_title_comes_from_its_own_origin_by_the_fewest_links);
    tcase_add_test(tests, confidence_intervals_hold_the_true_value);
    return tests;
}
