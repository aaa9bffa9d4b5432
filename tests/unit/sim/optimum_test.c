/* Whatever is called optimal is checked against exhaustive search. */
#include "policies/mix.h"
#include "policies/reference/allotment.h"
#include "tests/unit/sim/suites.h"

#include <math.h>

/* `resident` has a bit for each object. */
static unsigned min_misses(const world *setting, size_t request, unsigned resident, int capacity)
{
    if (request == setting->request_count)
        return 0;
    unsigned asked = 1U << setting->requests[request].object;
    unsigned min = min_misses(setting, request + 1, resident, capacity);
    if (resident & asked)
        return min;
    for (uint32_t victim = 0; victim < setting->object_count; victim++) {
        unsigned next = (resident & ~(1U << victim)) | asked;
        bool distinct = resident >> victim & 1 || 1U << victim == asked;
        if (distinct && __builtin_popcount(next) <= capacity) {
            unsigned misses = min_misses(setting, request + 1, next, capacity);
            min = misses < min ? misses : min;
        }
    }
    return 1 + min;
}

START_TEST(belady_misses_least_on_a_line)
{
    const workload *load =
        load_quoted(_i, "{'nodes':[{'name':'p','capacity':2},{'name':'e','parent':'p','capacity':1}],"
                        "'audience':{'titles':6,'zipf':0.2},'requests':14,'warm_up_share':0}");
    ck_assert_uint_eq(run_scheme(load, "belady").origin_requests, min_misses(&load->world, 0, 0, 3));
}
END_TEST

enum { TOP, MIDDLE, LEFT, RIGHT, APART };
enum { TOP_ROOM = 9, MIDDLE_ROOM = 5, EDGE_ROOM = 2 };

static workload *three_edges(uint64_t seed, const char *method)
{
    uint64_t random = seed;
    uint32_t draws[6];
    for (int i = 0; i < 6; i++)
        draws[i] = random_below(&random, 9) + 1;
    return load_quoted(
        seed,
        "{'nodes':[{'name':'t','capacity':9},{'name':'m','parent':'t','capacity':5},"
        "{'name':'l','parent':'m','capacity':2,'audience':{'zipf':0.%u,'arrivals_per_second':%u}},"
        "{'name':'r','parent':'m','capacity':2,'audience':{'zipf':0.%u,'arrivals_per_second':%u}},"
        "{'name':'a','parent':'t','capacity':2,'audience':{'zipf':1.%u,'arrivals_per_second':%u}}],"
        "'audience':{'titles':30,'own_titles':true},'requests':30000,'warm_up_share':0,'allotment':'%s'}",
        draws[0], draws[1], draws[2], draws[3], draws[4], draws[5], method);
}

/* Hits by the room that an edge has beyond its own. */
typedef struct {
    double at[APART + 1][TOP_ROOM + MIDDLE_ROOM + 1];
} hit_table;

static double popular_hits(const workload *load, int edge, uint32_t room)
{
    double hits = 0;
    for (uint32_t rank = 0; rank < room; rank++)
        hits += load->world.expected_rate(load, edge, load->plan->audiences[edge].first_title + rank);
    return hits;
}

static double recent_hits(const workload *load, int edge, uint32_t room)
{
    uint32_t stack[EDGE_ROOM + TOP_ROOM + MIDDLE_ROOM] = {0}; /* numbers from 1, newest first */
    double hits = 0;
    for (size_t i = 0; i < load->world.request_count; i++) {
        uint32_t asked = load->requests[i].object + 1;
        uint32_t carried = asked;
        for (uint32_t place = 0; load->requests[i].node == edge && place < room; place++) {
            uint32_t displaced = stack[place];
            stack[place] = carried;
            carried = displaced;
            if (displaced == asked) {
                hits++;
                break;
            }
        }
    }
    return hits;
}

static double max_hits(const hit_table *hits)
{
    double max = 0;
    for (int apart = 0; apart <= TOP_ROOM; apart++)
        for (int left = 0, rest = TOP_ROOM + MIDDLE_ROOM - apart; left <= rest; left++)
            max = fmax(max, hits->at[APART][apart] + hits->at[LEFT][left] + hits->at[RIGHT][rest - left]);
    return max;
}

static void check_allotment(const workload *load, double (*hits_of)(const workload *, int, uint32_t),
                            double slack)
{
    hit_table hits;
    for (int edge = LEFT; edge <= APART; edge++)
        for (uint32_t room = 0; room <= TOP_ROOM + MIDDLE_ROOM; room++)
            hits.at[edge][room] = hits_of(load, edge, EDGE_ROOM + room);
    allotted shares;
    ck_assert(allot(&load->world, CURVE_RECENCY, &shares));
    ck_assert_uint_eq(shares.pieces[LEFT][1] + shares.pieces[RIGHT][1], MIDDLE_ROOM);
    ck_assert_uint_eq(shares.pieces[LEFT][2] + shares.pieces[RIGHT][2] + shares.pieces[APART][1], TOP_ROOM);
    double found = 0;
    for (int edge = LEFT; edge <= APART; edge++)
        found += hits.at[edge][shares.pieces[edge][1] + shares.pieces[edge][2]];
    ck_assert_double_eq_tol(found / max_hits(&hits), 1, slack);
}

START_TEST(the_heuristic_allotment_is_the_best_for_static_caching)
{
    check_allotment(three_edges(_i, "heuristic"), popular_hits, 1e-9);
}
END_TEST

/* The slack is for measured curves, which are concave only up to noise. */
START_TEST(the_optimal_allotment_is_the_best_for_lru)
{
    check_allotment(three_edges(_i, "optimal"), recent_hits, 0.002);
}
END_TEST

START_TEST(the_equal_allotment_ignores_demand)
{
    allotted shares;
    ck_assert(allot(&three_edges(1, "equal")->world, CURVE_RECENCY, &shares));
    ck_assert_mem_eq(shares.pieces[LEFT], ((uint64_t[]){2, 3, 3}), 3 * sizeof(uint64_t));
    ck_assert_mem_eq(shares.pieces[RIGHT], ((uint64_t[]){2, 2, 3}), 3 * sizeof(uint64_t));
    ck_assert_mem_eq(shares.pieces[APART], ((uint64_t[]){2, 3, 0}), 3 * sizeof(uint64_t));
}
END_TEST

TCase *optimum_tests(void)
{
    TCase *tests = tcase_create("optimum");
    tcase_add_loop_test(tests, belady_misses_least_on_a_line, 0, 20);
    tcase_add_loop_test(tests, the_heuristic_allotment_is_the_best_for_static_caching, 0, 10);
    tcase_add_loop_test(tests, the_optimal_allotment_is_the_best_for_lru, 0, 10);
    tcase_add_test(tests, the_equal_allotment_ignores_demand);
    return tests;
}
