/* The planners: each optimiser against exhaustive search, and the others on cases worked by hand. */
#include "policies/mix.h"
#include "policies/placement/dacplace.h"
#include "policies/placement/layers.h"
#include "policies/placement/program.h"
#include "policies/reward.h"
#include "tests/unit/sim/suites.h"

#include <math.h>
#include <stdlib.h>

enum { MAX_TESTED_OBJECTS = 16 };

static float demands[4][MAX_TESTED_OBJECTS];

static placement_problem problem_of(const workload *load)
{
    placement_problem problem = {.setting = &load->world,
                                 .delivery_rate = placement_unloaded_rate,
                                 .context = &load->world,
                                 .seconds = 60};
    ck_assert_uint_le(load->world.object_count, MAX_TESTED_OBJECTS);
    for (int node = 0; node < load->world.node_count; node++)
        problem.demand[node] = load->world.nodes[node].has_viewers ? demands[node] : NULL;
    return problem;
}

static placement plan_with(const char *name, const placement_problem *problem)
{
    placement result;
    ck_assert(placement_init(&result, problem->setting));
    ck_assert_ptr_null(scheme_named(span_of(name)).planner->plan(problem, &result));
    for (int node = 0; node < problem->setting->node_count; node++)
        ck_assert_uint_le(result.used[node], problem->setting->nodes[node].capacity);
    return result;
}

/* A digit for each object: the lowest-numbered node that holds it, or a dot. */
static const char *holders_in(const placement *placed)
{
    static char digits[MAX_TESTED_OBJECTS + 1];
    for (uint32_t object = 0; object < placed->setting->object_count; object++) {
        digits[object] = '.';
        digits[object + 1] = '\0';
        for (int node = placed->setting->node_count - 1; node >= 0; node--)
            if (placement_holds(placed, node, object))
                digits[object] = (char)('0' + node);
    }
    return digits;
}

typedef double objective(const void *context, const placement *placed);

/* Over every placement of the segments that fits. */
static double best_of_all(objective *score, const void *context, placement *placed, uint32_t copy)
{
    uint32_t nodes = (uint32_t)placed->setting->node_count, object = copy / nodes;
    if (object == placed->setting->object_count)
        return score(context, placed);
    double best = best_of_all(score, context, placed, copy + 1);
    if (world_describe(placed->setting, object).segment &&
        placement_add(placed, (int)(copy % nodes), object)) {
        best = fmax(best, best_of_all(score, context, placed, copy + 1));
        placement_remove(placed, (int)(copy % nodes), object);
    }
    return best;
}

static void assert_optimal(objective *score, const void *context, placement *found)
{
    double value = score(context, found);
    ck_assert_double_le(found->gap, 1e-6);
    placement_empty(found);
    double best = best_of_all(score, context, found, 0);
    ck_assert_double_eq_tol(value, best, 1e-6 * fabs(best) + 1e-15);
    placement_clear(found);
}

/* Two edges and their parent, with one title of three segments at two bitrates. */
static placement_problem random_problem(uint64_t seed, const char *more_video)
{
    uint64_t random = seed;
    uint32_t draws[5];
    for (int i = 0; i < 5; i++)
        draws[i] = random_below(&random, 5);
    const workload *load = load_quoted(
        1,
        "{'nodes':[{'name':'p','capacity':%u000},{'name':'a','parent':'p','capacity':%u000,'link':{'"
        "bandwidth':%u000}},"
        "{'name':'b','parent':'p','capacity':%u000}],'links':[{'from':'a','to':'b','bandwidth':%u0000}],"
        "'link':{'bandwidth':4000},'forwarding':'store','solver_tolerance':0,'audience':{'titles':1},'"
        "requests':1,"
        "'video':{'segments':3,%s}}",
        draws[0] + 1, draws[1] + 1, draws[2] + 2, draws[3] + 1, draws[4] + 1, more_video);
    for (int i = 0; i < 2 * 6; i++)
        demands[1 + i / 6][1 + i % 6] = random_below(&random, 4) ? (float)random_below(&random, 20) / 400 : 0;
    return problem_of(load);
}

#define TWO_RUNGS "'ladder':[{'bandwidth':2000},{'bandwidth':4000}]"

static int hops_to_copy(const placement *placed, int edge, uint32_t object)
{
    return placement_holds(placed, edge, object) ? 0 : placement_holds(placed, 0, object) ? 1 : 2;
}

/* Whether the object is at the edge while the one ranked just above it is at the parent. */
static bool jumps_the_queue(const placement *placed, int edge, uint32_t object)
{
    const float *demand = demands[edge];
    uint32_t above = 0;
    for (uint32_t other = 2 - object % 2; other <= 6; other += 2) {
        bool ahead = demand[other] > demand[object] || (demand[other] == demand[object] && other < object);
        if (ahead && (!above || demand[other] <= demand[above]))
            above = other;
    }
    return above && demand[object] > 0 && demand[above] > demand[object] &&
           hops_to_copy(placed, edge, object) == 0 && hops_to_copy(placed, edge, above) == 1;
}

static double cache_reward(const void *context, const placement *placed)
{
    const placement_problem *problem = context;
    ladder rungs = {problem->setting->bitrates, 2};
    double sum = 0;
    for (int i = 0; i < 2 * 6; i++) {
        int edge = 1 + i / 6, object = 1 + i % 6, hops = hops_to_copy(placed, edge, object);
        if (jumps_the_queue(placed, edge, object))
            return -INFINITY;
        int msb = msb_of_rate(rungs, placement_unloaded_rate(problem->setting, edge, hops ? 0 : edge));
        sum += hops < 2 ? demands[edge][object] * reward_of_hit(rungs, (object - 1) % 2, msb, 1) : 0;
    }
    return sum;
}

START_TEST(rippleclassic_earns_the_most_reward_that_keeps_the_order_of_popularity)
{
    placement_problem problem = random_problem(_i, TWO_RUNGS);
    placement found = plan_with("rippleclassic", &problem);
    assert_optimal(cache_reward, &problem, &found);
}
END_TEST

static double saved_delay(const void *context, const placement *placed)
{
    return -queueing_objective(context, placed);
}

START_TEST(a_step_of_dacplace_finds_the_least_delay_for_its_queues)
{
    placement_problem problem = random_problem(_i, TWO_RUNGS);
    queueing *delays = queueing_create(&problem);
    placement found;
    ck_assert(placement_init(&found, problem.setting));
    queueing_update(delays, &found);
    ck_assert(dacplace_solve(delays, 60, &found));
    assert_optimal(saved_delay, delays, &found);
    free(delays);
}
END_TEST

START_TEST(dacplace_sends_a_request_to_the_sibling_that_holds_it)
{
    placement_problem problem = problem_of(load_quoted(
        1, "{'nodes':[{'name':'p','capacity':0},{'name':'a','parent':'p','capacity':1},{'name':'b','parent':'"
           "p','capacity':1}],"
           "'links':[{'from':'a','to':'b','bandwidth':1e10}],'audience':{'titles':2},'requests':1}"));
    demands[1][0] = 3, demands[1][1] = 2, demands[2][0] = 3, demands[2][1] = 2.5F;
    placement found = plan_with("dacplace", &problem);
    ck_assert_str_eq(holders_in(&found), "12");
    ck_assert_int_eq(placement_source(&found, 1, 1), 2);
    ck_assert_int_eq(placement_source(&found, 2, 0), 1);
    placement_clear(&found);
}
END_TEST

/* A body takes 1 s on the link, and a request comes every 2 s. */
START_TEST(a_queue_is_fed_by_the_requests_that_aggregation_lets_through)
{
    placement_problem problem = problem_of(load_quoted(
        1,
        "{'nodes':[{'name':'e','capacity':0}],'link':{'bandwidth':8000},'audience':{'titles':1},'requests':1,"
        "'video':{'segments':1,'ladder':[{'bandwidth':2000}]}}"));
    demands[0][1] = 0.5F;
    queueing *delays = queueing_create(&problem);
    placement empty;
    ck_assert(placement_init(&empty, problem.setting));
    queueing_update(delays, &empty);
    double load = 0.5 * exp(-0.5);
    ck_assert_double_eq_tol(queueing_delay(delays, 0, origin_vertex(0), 1), 1 + load / (2 * (1 - load)),
                            1e-9);
    placement_clear(&empty);
    free(delays);
}
END_TEST

static double best_packing(const knapsack_class *classes, size_t count, uint64_t room)
{
    double best = 0;
    for (unsigned item = 0; count > 0 && item < classes->count; item++)
        if (classes->weights[item] <= room)
            best = fmax(best, classes->values[item] +
                                  best_packing(classes + 1, count - 1, room - classes->weights[item]));
    return best;
}

START_TEST(a_knapsack_is_packed_exactly_or_within_epsilon)
{
    enum { CLASSES = 8 };
    uint64_t random = _i, capacity = random_below(&random, 150);
    knapsack_class classes[CLASSES] = {0};
    for (knapsack_class *own = classes; own < classes + CLASSES; own++)
        for (own->count = 1; own->count < 4 && random_below(&random, 6); own->count++) {
            own->weights[own->count] = random_below(&random, 40);
            own->values[own->count] = (double)(own->weights[own->count] + random_below(&random, 10));
        }
    double best = best_packing(classes, CLASSES, capacity);
    for (int tenths = 0; tenths <= 3; tenths += 3) {
        double gap = NAN, value = 0;
        uint64_t weight = 0;
        ck_assert(knapsack_solve(classes, CLASSES, capacity, tenths / 10.0, &gap));
        for (const knapsack_class *own = classes; own < classes + CLASSES; own++) {
            value += own->values[own->chosen];
            weight += own->weights[own->chosen];
        }
        ck_assert_uint_le(weight, capacity);
        ck_assert_double_ge(value, (1 - tenths / 10.0) * best);
        ck_assert_double_ge(value * (1 + gap) + 1e-9, best);
    }
}
END_TEST

/* Each edge alone with the origin. */
static double saved_alone(const void *context, const placement *placed)
{
    const placement_problem *problem = context;
    double sum = 0;
    for (int edge = 1; edge <= 2; edge++) {
        for (uint32_t base = 1; base <= 6; base += 2) {
            double seconds[2];
            for (uint32_t layer = 0; layer < 2; layer++)
                seconds[layer] = placement_holds(placed, edge, base + layer)
                                     ? 0
                                     : placement_fetch_seconds(problem, edge, origin_vertex(0), base + layer);
            sum -= (demands[edge][base] - demands[edge][base + 1]) * seconds[0] +
                   demands[edge][base + 1] * fmax(seconds[0], seconds[1]);
        }
    }
    return sum;
}

START_TEST(ic_leaves_each_edge_its_least_delay)
{
    placement_problem problem =
        random_problem(_i, "'layered':true,'ladder':[{'bandwidth':3000},{'bandwidth':5000}]");
    for (int i = 0; i < 2 * 3; i++)
        demands[1 + i / 3][1 + 2 * (i % 3)] += demands[1 + i / 3][2 + 2 * (i % 3)];
    placement found = plan_with("ic", &problem);
    assert_optimal(saved_alone, &problem, &found);
}
END_TEST

static double served_delay(const placement_problem *problem, const placement *placed)
{
    double sum = 0;
    for (int i = 0; i < 4; i++) {
        int edge = i / 2;
        uint32_t base = 1 + 3 * (i % 2);
        double seconds[2];
        for (uint32_t layer = 0; layer < 2; layer++) {
            int source = placement_source(placed, edge, base + layer);
            seconds[layer] = placement_fetch_seconds(
                problem, edge, source == ORIGIN ? origin_vertex(0) : source, base + layer);
        }
        sum += (demands[edge][base] - demands[edge][base + 1]) * seconds[0] +
               demands[edge][base + 1] * fmax(seconds[0], seconds[1]);
    }
    return sum;
}

/* Section 2.3 of Poularakis et al., with a millisecond for the unit of delay. */
START_TEST(the_layered_papers_example_gives_56_alone_and_41_in_cooperation)
{
    placement_problem problem = problem_of(load_quoted(
        1, "{'nodes':[{'name':'a','capacity':1},{'name':'b','capacity':1}],'link':{'bandwidth':4000},"
           "'links':[{'from':'a','to':'b','bandwidth':8000}],'audience':{'titles':2},'requests':1,'video':{'"
           "segments':1,"
           "'layered':true,'ladder':[{'bandwidth':1000,'segment_bytes':1},{'bandwidth':2000,'segment_bytes':"
           "1}]}}"));
    demands[0][1] = 10, demands[0][2] = 10, demands[0][4] = 1;
    demands[1][1] = 18, demands[1][2] = 9, demands[1][4] = 10;
    placement alone = plan_with("ic", &problem), together = plan_with("lcc", &problem),
              greedy = plan_with("femtocaching", &problem);
    ck_assert_double_eq_tol(1000 * served_delay(&problem, &alone), 56, 1e-9);
    ck_assert_double_eq_tol(1000 * served_delay(&problem, &together), 41, 1e-9);
    ck_assert_str_eq(holders_in(&together), ".10...");
    /* Its best first step is the second video at node 1, and then the first one's base at node 0. */
    ck_assert_str_eq(holders_in(&greedy), ".0..1.");
    placement_clear(&alone);
    placement_clear(&together);
    placement_clear(&greedy);
}
END_TEST

/* Objects 1, 3 and 5 are the low rung, of 1,000 bytes; 2, 4 and 6 have 2,000. */
static const struct {
    const char *planner, *nodes;
    float demands[2][7];
    const char *holders;
} worked[] = {
#define LINE(top, edge) "{'name':'p','capacity':" #top "},{'name':'a','parent':'p','capacity':" #edge "}"
#define FORK(top, edge) LINE(top, edge) ",{'name':'b','parent':'p','capacity':" #edge "}"
    /* The high rung takes the edge, though the low one is asked for more. */
    {"ripplefinder", LINE(2000, 2000), {{0, 9, 4, 8, 1, 0, 0}}, ".010..."},
    /* A low segment of more utility pops a high one. */
    {"ripplefinder", LINE(0, 2000), {{0, 9, 4, 1, 0, 0, 0}}, ".1.1..."},
    /* Two paths negotiate the parent's room down to what each gets of it. */
    {"ripplefinder", FORK(1000, 0), {{0, 5, 0, 0, 0, 0, 0}, {0, 0, 0, 6, 0, 0, 0}}, "...0..."},
    {"ripplefinder", FORK(2000, 0), {{0, 5, 0, 4, 0, 0, 0}, {0, 0, 0, 4, 0, 6, 0}}, ".0...0."},
    /* The parent goes on from where the edge stopped. */
    {"streamcache", LINE(1000, 2000), {{0, 8, 0, 4, 0, 2, 0}}, ".1.1.0."},
    /* The edge gets the parent's room, and keeps the top rung of what is watched most at any. */
    {"transcode", LINE(1000, 1000), {{0, 1, 3, 5, 0, 0, 0}}, "....1.."},
};

START_TEST(a_heuristic_places_a_small_case_as_its_paper_does)
{
    workload *load = load_quoted(
        1, "{'nodes':[%s],'audience':{'titles':1},'requests':1,'video':{'segments':3," TWO_RUNGS "}}",
        worked[_i].nodes);
    placement_problem problem = problem_of(load);
    problem.demand[1] = worked[_i].demands[0];
    problem.demand[2] = load->world.node_count > 2 ? worked[_i].demands[1] : NULL;
    caches *cluster =
        caches_create(scheme_named(span_of(worked[_i].planner)), (scheme_options){0}, load, &(movement){0});
    for (int edge = 1; edge < load->world.node_count; edge++)
        for (uint32_t object = 0; object < 7; object++)
            for (int i = 0; i < (int)problem.demand[edge][object]; i++)
                caches_serve(cluster, &(world_request){0, object, edge}, ORIGIN);
    ck_assert_ptr_null(caches_plan_from_seen(cluster, &problem, 1));
    ck_assert_str_eq(holders_in(caches_placement(cluster)), worked[_i].holders);
    if (_i == sizeof worked / sizeof *worked - 1)
        ck_assert_int_eq(caches_serve(cluster, &(world_request){0, 3, 1}, ORIGIN), 1);
    caches_free(cluster);
}
END_TEST

static void add_optimiser_tests(TCase *tests, int first_seed, int end_seed)
{
    tcase_add_loop_test(tests, a_knapsack_is_packed_exactly_or_within_epsilon, 2 * first_seed, 2 * end_seed);
    tcase_add_loop_test(tests, ic_leaves_each_edge_its_least_delay, first_seed, end_seed);
    if (program_why_unavailable())
        return;
    tcase_add_loop_test(tests, rippleclassic_earns_the_most_reward_that_keeps_the_order_of_popularity,
                        first_seed, end_seed);
    tcase_add_loop_test(tests, a_step_of_dacplace_finds_the_least_delay_for_its_queues, first_seed, end_seed);
}

/* Cbc allocates so often that it is ten times slower under a sanitizer. */
TCase *more_optimiser_tests(void)
{
    TCase *tests = tcase_create("more-optimisers");
    tcase_set_tags(tests, "long");
    add_optimiser_tests(tests, 2, 25);
    return tests;
}

TCase *placement_tests(void)
{
    TCase *tests = tcase_create("placement");
    add_optimiser_tests(tests, 0, 2);
    if (!program_why_unavailable())
        tcase_add_test(tests, dacplace_sends_a_request_to_the_sibling_that_holds_it);
    tcase_add_test(tests, a_queue_is_fed_by_the_requests_that_aggregation_lets_through);
    tcase_add_test(tests, the_layered_papers_example_gives_56_alone_and_41_in_cooperation);
    tcase_add_loop_test(tests, a_heuristic_places_a_small_case_as_its_paper_does, 0,
                        sizeof worked / sizeof *worked);
    return tests;
}
