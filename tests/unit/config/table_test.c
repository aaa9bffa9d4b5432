#include "server/base/text_file.h"
#include "server/config/machine.h"
#include "server/config/options.h"
#include "tests/unit/config/support.h"

#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

START_TEST(the_manual_lists_exactly_the_options_with_their_defaults)
{
    const char *cause = NULL;
    char *page = text_file_read(OPTIONS_PAGE, &cause);
    ck_assert_msg(page, "%s", cause);
    for (const option_row *option = option_table; option->name; option++) {
        char start[128];
        snprintf(start, sizeof start, "\n| `--%s%c", option->name, option->type->placeholder ? ' ' : '`');
        assert_contains(page, start);
    }
    for (char *rest = page, *line; (line = strsep(&rest, "\n"));) {
        char name[64];
        if (sscanf(line, "| `--%63[a-z0-9-]", name) != 1)
            continue;
        const option_row *option = option_find(span_of(name));
        ck_assert_msg(option, "the manual lists --%s, which does not exist", name);
        char cell[128];
        const char *quote = option->fallback && !option->detect ? "`" : "";
        snprintf(cell, sizeof cell, "` | %s%s%s |", quote, option->fallback ? option->fallback : "none",
                 quote);
        assert_contains(line, cell);
    }
    free(page);
}
END_TEST

START_TEST(help_gives_bounds_choices_and_defaults)
{
    text help = {0};
    options_describe(&help);
    for (const option_row *option = option_table; option->name; option++)
        assert_contains(help.data, option->help);
    assert_contains(help.data, "--cache-size SIZE; 1K to 64T (default: 256M)");
    assert_contains(help.data, "--policy NAME; one of ");
    text_free(&help);
}
END_TEST

START_TEST(a_ratio_is_a_fraction_or_a_percentage)
{
    double ratio = 0;
    text problem = {0};
    option_row option = {.min = "0", .max = "50%"};
    option_input input = {.option = &option, .value = "5%", .field = &ratio, .problem = &problem};
    ck_assert(ratio_type.parse(&input));
    ck_assert_double_eq_tol(ratio, 0.05, 1e-9);
    input.value = "0.6";
    ck_assert(!ratio_type.parse(&input));
    ck_assert_str_eq(problem.data, "must be from 0 to 50%");
    text_free(&problem);
}
END_TEST

START_TEST(default_workers_follow_affinity)
{
    cpu_set_t before;
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    ck_assert(sched_getaffinity(0, sizeof before, &before) == 0 &&
              sched_setaffinity(0, sizeof one, &one) == 0);
    ck_assert_uint_eq(load(ARGUMENTS(ORIGIN))->workers, 1);
    sched_setaffinity(0, sizeof before, &before);
}
END_TEST

START_TEST(the_tightest_cgroup_quota_counts)
{
    ck_assert(mkdir("pod", 0700) == 0 && mkdir("pod/task", 0700) == 0);
    write_text("pod/task/cpu.max", "max 100000\n");
    ck_assert_uint_eq(cgroup_cores(".", span_of("/pod/task")), UINT64_MAX);
    write_text("pod/cpu.max", "250000 100000\n");
    ck_assert_uint_eq(cgroup_cores(".", span_of("/pod/task")), 3);
    write_text("cpu.cfs_quota_us", "50000\n");
    write_text("cpu.cfs_period_us", "100000\n");
    ck_assert_uint_eq(cgroup_cores(".", span_of("/pod/task")), 1);
}
END_TEST

START_TEST(the_tightest_cgroup_memory_limit_counts)
{
    ck_assert(mkdir("pod", 0700) == 0 && mkdir("pod/task", 0700) == 0);
    write_text("pod/task/memory.max", "max\n");
    ck_assert_uint_eq(cgroup_memory(".", span_of("/pod/task")), UINT64_MAX);
    write_text("pod/memory.max", "8000000000\n");
    ck_assert_uint_eq(cgroup_memory(".", span_of("/pod/task")), 8000000000);
    write_text("memory.limit_in_bytes", "4096\n");
    ck_assert_uint_eq(cgroup_memory(".", span_of("/pod/task")), 4096);
}
END_TEST

Suite *table_suite(void)
{
    Suite *suite = suite_create("table");
    TCase *tests = scratch_case(suite);
    tcase_add_test(tests, the_manual_lists_exactly_the_options_with_their_defaults);
    tcase_add_test(tests, help_gives_bounds_choices_and_defaults);
    tcase_add_test(tests, a_ratio_is_a_fraction_or_a_percentage);
    tcase_add_test(tests, default_workers_follow_affinity);
    tcase_add_test(tests, the_tightest_cgroup_quota_counts);
    tcase_add_test(tests, the_tightest_cgroup_memory_limit_counts);
    return suite;
}
