#include "policies/mix.h"
#include "policies/reference/big.h"
#include "policies/reference/reference.h"
#include "tests/unit/sim/suites.h"

#include <string.h>

/* Rungs of different sizes, nodes that are too small for some, and a parent with viewers of its own. */
static workload *uneven_tree(uint64_t seed, const char *more)
{
    uint64_t random = seed;
    uint32_t rooms[4];
    for (int i = 0; i < 4; i++)
        rooms[i] = random_below(&random, 3) ? random_below(&random, 300) : random_below(&random, 12);
    return load_quoted(
        seed,
        "{'nodes':[{'name':'a','capacity':%u},{'name':'b','parent':'a','capacity':%u,'audience':{}},"
        "{'name':'c','parent':'b','capacity':%u},{'name':'d','parent':'a','capacity':%u}],"
        "'audience':{'titles':8},'requests':2000,'warm_up_share':0,'object_overhead_bytes':1,"
        "'video':{'segments':4,'continuation':0.8,'ladder':[{'bandwidth':1e6,'segment_bytes':2},"
        "{'bandwidth':5e6,'segment_bytes':11}]},%s}",
        rooms[0], rooms[1], rooms[2], rooms[3], more);
}

static workload *scripted(const char *nodes, const char *objects)
{
    workload *load = load_quoted(
        1, "{'nodes':[%s],'audience':{'titles':26},'requests':%zu,'khit_requests':2,'khit_window':3}", nodes,
        strlen(objects));
    for (size_t i = 0; objects[i]; i++)
        load->requests[i].object = (uint32_t)(objects[i] - 'a');
    return load;
}

#define ONE(room) "{'name':'p','capacity':" #room "}"
#define TWO(room) ONE(room) ",{'name':'e','parent':'p','capacity':" #room "}"

/* Sources: - is the origin, 0 the top node and 1 its child. */
static const struct {
    const char *scheme, *nodes, *objects, *sources;
} scripts[] = {
    {"lcd", TWO(1), "aaabab", "-01-10"},
    {"big-lru", TWO(1), "abaacab", "--01-0-"},
    {"big-khit", TWO(1), "aaabcdbbba", "--1-----10"},
    {"dclimb-classic", TWO(1), "abcccbca", "----0-1-"},
    {"k-lru", ONE(1), "aaaababbbb", "---0-0---0"},
    {"s3fifo", ONE(3), "aabcdefaee", "-0-----000"},
    {"belady", ONE(1), "ababa", "--0-0"},
};

START_TEST(a_scheme_follows_its_rule_on_a_short_script)
{
    const workload *load = scripted(scripts[_i].nodes, scripts[_i].objects);
    const reference_scheme *rule = scheme_named(span_of(scripts[_i].scheme)).reference;
    movement moved = {0};
    void *state = rule->create(&load->world, &moved);
    char sources[16] = {0};
    for (size_t i = 0; i < load->world.request_count; i++)
        sources[i] = "-01"[rule->serve(state, &load->requests[i]) + 1];
    ck_assert_str_eq(sources, scripts[_i].sources);
    rule->destroy(state);
}
END_TEST

START_TEST(always_leaving_a_copy_is_the_servers_lru)
{
    const workload *load = uneven_tree(_i, "'copy_probability':1");
    metrics expected = run_scheme(load, "lru");
    metrics found = run_scheme(load, "lcp");
    ck_assert_mem_eq(found.hits, expected.hits, sizeof found.hits);
    ck_assert_uint_eq(found.origin_bytes, expected.origin_bytes);
    ck_assert_uint_eq(found.moved.insertions, expected.moved.insertions);
    ck_assert_uint_eq(found.moved.evictions, expected.moved.evictions);
}
END_TEST

/* Two nodes alike: the edge keeps a tenth of what comes from the origin, and so does its parent. */
START_TEST(probcache_copies_by_nearness_and_by_the_room_below)
{
    const workload *load =
        load_quoted(1, "{'nodes':[" TWO(9) "],'audience':{'titles':1e5,'zipf':0},'requests':40000}");
    ck_assert_double_eq_tol((double)run_scheme(load, "probcache").moved.insertions / 20000, 0.1 + 0.2 / 2,
                            0.01);
}
END_TEST

START_TEST(big_lru_on_a_line_is_one_lru_of_the_summed_size)
{
    const char *rest = "'audience':{'titles':50},'requests':5000";
    metrics single = run_scheme(load_quoted(_i, "{'nodes':[" ONE(14) "],%s}", rest), "lru");
    metrics line = run_scheme(load_quoted(_i, "{'nodes':[" TWO(7) "],%s}", rest), "big-lru");
    ck_assert_uint_eq(line.origin_requests, single.origin_requests);
    ck_assert_uint_gt(line.hits[1], 0);
    /* With one size, each object that comes down to a full edge pushes one up. */
    ck_assert_uint_eq(line.moved.uploaded_bytes, line.down_bytes);
    ck_assert_uint_eq(line.down_bytes, line.requests - line.hits[0]);
}
END_TEST

static bool is_consistent(const big_cache *cache)
{
    const world *setting = cache->setting;
    for (int node = 0; node < setting->node_count; node++) {
        uint64_t used = 0;
        for (uint32_t object = 0; object < setting->object_count; object++) {
            int copies = 0;
            for (const lane *own = cache->lanes; own < cache->lanes + setting->node_count; own++) {
                int piece = own->tiers ? queues_holding(&own->pieces, object) : NO_QUEUE;
                copies += piece < own->tiers && own->path[piece] == node;
            }
            if (copies != cache->copies[(size_t)node * setting->object_count + object])
                return false;
            used += copies * world_room_for(setting, object);
        }
        if (used > setting->nodes[node].capacity)
            return false;
    }
    return true;
}

START_TEST(no_big_scheme_overfills_a_node_or_loses_track_of_a_copy)
{
    const char *names[] = {"big-lru", "big-khit", "dclimb-classic", "static", "belady"};
    const char *methods[] = {"'allotment':'equal'", "'allotment':'heuristic'", "'allotment':'optimal'"};
    const workload *load = uneven_tree(_i, methods[_i % 3]);
    for (size_t name = 0; name < sizeof names / sizeof *names; name++) {
        const reference_scheme *rule = scheme_named(span_of(names[name])).reference;
        movement moved = {0};
        big_cache *cache = rule->create(&load->world, &moved);
        bool consistent = true;
        for (size_t i = 0; i < load->world.request_count; i++) {
            rule->serve(cache, &load->requests[i]);
            consistent &= i % 10 || is_consistent(cache);
        }
        ck_assert_msg(consistent, "%s", names[name]);
        rule->destroy(cache);
    }
}
END_TEST

START_TEST(every_scheme_repeats_itself)
{
    const workload *load = uneven_tree(_i, "'report_every_requests':20");
    for (size_t i = 0; scheme_at(i).name; i++) {
        /* A solver stops by the clock. */
        if (scheme_at(i).planner && (span_is(span_of(scheme_at(i).name), "dacplace") ||
                                     span_is(span_of(scheme_at(i).name), "rippleclassic")))
            continue;
        metrics first = run_scheme(load, scheme_at(i).name);
        metrics second = run_scheme(load, scheme_at(i).name);
        ck_assert_mem_eq(first.hits, second.hits, sizeof first.hits);
        ck_assert_mem_eq(&first.moved, &second.moved, sizeof first.moved);
    }
}
END_TEST

TCase *schemes_tests(void)
{
    TCase *tests = tcase_create("schemes");
    tcase_add_loop_test(tests, a_scheme_follows_its_rule_on_a_short_script, 0,
                        sizeof scripts / sizeof *scripts);
    tcase_add_loop_test(tests, always_leaving_a_copy_is_the_servers_lru, 0, 10);
    tcase_add_test(tests, probcache_copies_by_nearness_and_by_the_room_below);
    tcase_add_loop_test(tests, big_lru_on_a_line_is_one_lru_of_the_summed_size, 0, 3);
    tcase_add_loop_test(tests, no_big_scheme_overfills_a_node_or_loses_track_of_a_copy, 0, 18);
    tcase_add_loop_test(tests, every_scheme_repeats_itself, 0, 5);
    return tests;
}
