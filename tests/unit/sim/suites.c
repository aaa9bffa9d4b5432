#include "tests/unit/sim/suites.h"

#include "tests/unit/runner.h"

#include <stdlib.h>
#include <string.h>

bool parse_quoted(scenario *plan, const char *json, text *error)
{
    char *copy = strdup(json);
    ck_assert_ptr_nonnull(copy);
    for (char *quote = copy; (quote = strchr(quote, '\''));)
        *quote = '"';
    bool valid = scenario_parse(plan, copy, NULL, error);
    free(copy);
    return valid;
}

workload *load_quoted(uint64_t seed, const char *format, ...)
{
    static scenario plan;
    static workload *load;
    text json = {0};
    text error = {0};
    va_list arguments;
    va_start(arguments, format);
    text_vprintf(&json, format, arguments);
    va_end(arguments);
    workload_free(load);
    scenario_clear(&plan);
    ck_assert_msg(parse_quoted(&plan, text_string(&json), &error), "%s", text_string(&error));
    text_free(&json);
    load = workload_create(&plan, seed);
    ck_assert_ptr_nonnull(load);
    return load;
}

metrics run_scheme(const workload *load, const char *name)
{
    metrics result = {0};
    scheme chosen = scheme_named(span_of(name));
    ck_assert_ptr_nonnull(chosen.name);
    caches *cluster = caches_create(chosen, (scheme_options){0}, load, &result.moved);
    ck_assert_ptr_nonnull(cluster);
    ck_assert_ptr_null(trial_run(cluster, load, NULL, &result));
    caches_free(cluster);
    return result;
}

void add_suites(SRunner *runner)
{
    Suite *suite = suite_create("sim");
    suite_add_tcase(suite, scenario_tests());
    suite_add_tcase(suite, schemes_tests());
    suite_add_tcase(suite, optimum_tests());
    suite_add_tcase(suite, placement_tests());
    suite_add_tcase(suite, more_optimiser_tests());
    suite_add_tcase(suite, timed_tests());
    suite_add_tcase(suite, learned_tests());
    suite_add_tcase(suite, traces_tests());
    srunner_add_suite(runner, suite);
}
