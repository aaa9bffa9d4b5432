#include "tests/unit/sim/suites.h"

#define NODE "'nodes':[{'name':'a','capacity':1}]"
#define USUAL "'requests':9,'audience':{'titles':5}"

static const struct {
    const char *json, *message;
} refusals[] = {
    {"", "line 1: not valid JSON"},
    {"{\n" NODE ",\n,}", "line 3: not valid JSON"},
    {"[]", "must be a JSON object"},
    {"{" USUAL "}", "nodes: is missing"},
    {"{" USUAL ",'nodes':[]}", "nodes: must be a list of 1 to 256"},
    {"{" USUAL ",'nodes':[3]}", "nodes[0]: must be a JSON object"},
    {"{" USUAL "," NODE ",'request':1}", "request: unknown key"},
    {"{" USUAL "," NODE ",'Requests':1}", "requests: is given twice"},
    {"{" USUAL "," NODE ",'duration_seconds':1}", "requests: give either"},
    {"{" USUAL "," NODE ",'upload_budget':'5%'}", "upload_budget: must be a number from 0 to 1"},
    {"{" USUAL "," NODE ",'allotment':'fair'}", "allotment: must be one of \"equal\""},
    {"{" USUAL ",'nodes':[{'name':'a','capacity':1.5}]}", "nodes[0].capacity: must be a whole number"},
    {"{" USUAL ",'nodes':[{'name':'a'}]}", "nodes[0].capacity: give either"},
    {"{" USUAL ",'nodes':[{'name':'a','parent':'a','capacity':1}]}", "nodes[0].parent: no earlier node"},
    {"{" USUAL ",'nodes':[{'name':'a','capacity':1},{'name':'A','capacity':1}]}",
     "nodes[1].name: an earlier"},
    {"{" NODE ",'requests':9}", "audience.titles: is missing"},
    {"{" NODE ",'requests':9,'audience':{'titles':5,'interarrival':'pareto'}}", "audience.interarrival: "},
    {"{" NODE ",'duration_seconds':1e9,'audience':{'titles':5}}", "duration_seconds: gives about 1000000000"},
    {"{" NODE
     ",'requests':9,'audience':{'titles':1e7},'video':{'segments':1e5,'ladder':[{'bandwidth':1e6}]}}",
     "audience.titles: 1000010000000 objects"},
    {"{" USUAL "," NODE ",'video':{'segments':2,'ladder':[{'bandwidth':2e6},{'bandwidth':1e6}]}}",
     "video.ladder[1].bandwidth: must be higher"},
    {"{" USUAL "," NODE ",'video':{'segments':2,'ladder':[{'bandwidth':2e6,'share':0}]}}",
     "video.ladder: some rung"},
};

START_TEST(a_bad_scenario_is_refused_with_its_key_and_cause)
{
    scenario plan;
    text error = {0};
    ck_assert(!parse_quoted(&plan, refusals[_i].json, &error));
    ck_assert_msg(span_starts_with(text_span(&error), refusals[_i].message), "%s", text_string(&error));
    text_free(&error);
}
END_TEST

START_TEST(every_named_scenario_is_valid)
{
    ck_assert_ptr_nonnull(named_scenarios[0].name);
    for (const named_scenario *named = named_scenarios; named->name; named++) {
        scenario plan;
        text error = {0};
        ck_assert_msg(scenario_load(&plan, named->name, NULL, &error), "%s: %s", named->name,
                      text_string(&error));
        scenario_clear(&plan);
    }
}
END_TEST

START_TEST(requests_come_in_order_and_at_their_expected_rates)
{
    enum { SECONDS = 40000, OBJECTS = 3 * (1 + 4 * 2) };
    const workload *load = load_quoted(
        1,
        "{" NODE ",'duration_seconds':%d,'audience':{'titles':3,'interarrival':'%s'},'video':{'segments':4,"
        "'continuation':0.8,'switching':0.2,'manifest_bytes':9,'ladder':[{'bandwidth':1e6},{'bandwidth':2e6,'"
        "share':3}]}}",
        SECONDS, _i ? "pareto" : "poisson");
    ck_assert_uint_eq(load->world.object_count, OBJECTS);
    double counts[OBJECTS] = {0};
    bool ordered = true;
    for (size_t i = 0; i < load->world.request_count; i++) {
        counts[load->requests[i].object]++;
        ordered &= i == 0 || load->requests[i - 1].seconds <= load->requests[i].seconds;
    }
    ck_assert(ordered);
    for (uint32_t i = 0; i < OBJECTS; i++)
        ck_assert_double_eq_tol(counts[i] / SECONDS / load->world.expected_rate(load, 0, i), 1, 0.15);
}
END_TEST

TCase *scenario_tests(void)
{
    TCase *tests = tcase_create("scenario");
    tcase_add_loop_test(tests, a_bad_scenario_is_refused_with_its_key_and_cause, 0,
                        sizeof refusals / sizeof *refusals);
    tcase_add_test(tests, every_named_scenario_is_valid);
    tcase_add_loop_test(tests, requests_come_in_order_and_at_their_expected_rates, 0, 2);
    return tests;
}
