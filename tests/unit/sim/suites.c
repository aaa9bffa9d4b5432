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
    bool valid = scenario_parse(plan, copy, error);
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
    ck_assert_msg(parse_quoted(&plan, text_string(&json), &error), "%s", text_string(&error));
    text_free(&json);
    load = workload_create(&plan, seed);
    ck_assert_ptr_nonnull(load);
    return load;
}

metrics run_scheme(const workload *load, const char *name)
{
    size_t index = 0;
    metrics result = {0};
    ck_assert(scheme_find(span_of(name), &index));
    ck_assert(scheme_run(index, load, NULL, &result));
    return result;
}

void add_suites(SRunner *runner)
{
    Suite *suite = suite_create("sim");
    suite_add_tcase(suite, scenario_tests());
    suite_add_tcase(suite, schemes_tests());
    suite_add_tcase(suite, optimum_tests());
    srunner_add_suite(runner, suite);
}
