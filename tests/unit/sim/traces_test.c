#include "tests/unit/sim/suites.h"

#include "contrib/sim/replay/columns.h"
#include "contrib/sim/replay/timestamp.h"

#include <math.h>
#include <string.h>

static const struct {
    const char *before, *line;
    double seconds;
    const char *id;
    uint64_t bytes;
} rows[] = {
    {"", "1900000000,film", 1900000000, "film", 0},
    {"", "1900000000250\t7\t512", 1900000000.25, "7", 512},
    {"", "1900000000250000 7", 1900000000.25, "7", 0},
    {"", "12,5;a, b;;", 12.5, "a, b", 0},
    {"", " 12 , a;b ", 12, "a;b", 0},
    {"", "\"12\",\"a, b\",\"9.0\"", 12, "a, b", 9},
    {"", "2030-03-17 17:46:40   film  9", 1900000000, "film", 9},
    {"", "2030-03-17T19:16:40.5+01:30,film", 1900000000.5, "film", 0},
    {"", "2030-03-17T12:46:40-0500;film", 1900000000, "film", 0},
    {"", "1970-01-02,film", 86400, "film", 0},
    {"Time (ms),Title", "1500,7", 1.5, "7", 0},
    {"items,title", "1500,7", 1500, "7", 0},
    {"content_id,timestamp", "7,1500", 1500, "7", 0},
    {"bytes,url,ts", "9,/a,1500", 1500, "/a", 9},
};

START_TEST(a_row_is_read_however_it_is_written)
{
    columns layout;
    trace_row row;
    ck_assert_pstr_eq(columns_find(&layout, span_of(rows[_i].before), span_of(rows[_i].line)), NULL);
    ck_assert_pstr_eq(layout.refusal, NULL);
    ck_assert_pstr_eq(columns_read(&layout, span_of(rows[_i].line), &row), NULL);
    ck_assert_double_eq_tol(row.seconds, rows[_i].seconds, 1e-6);
    ck_assert(span_equals(row.id, span_of(rows[_i].id)));
    ck_assert_uint_eq(row.bytes, rows[_i].bytes);
}
END_TEST

static const struct {
    const char *line, *cause;
} bad_rows[] = {
    {"1900000001,a", "expected a time, an id and a size"},
    {"1900000001,a,1,2", "expected a time, an id and a size"},
    {"1900000001,,1", "the id is empty"},
    {"1900000001,a,1.5", "not a whole number"},
    {"1900000001,a,4294967296", "4 GiB"},
    {"1900000001000,a,1", "another unit"},
    {"1.9E+09,a,1", "the time is neither"},
    {"01/02/2030,a,1", "the time is neither"},
};

START_TEST(a_bad_row_is_given_its_cause)
{
    columns layout;
    trace_row row;
    ck_assert_pstr_eq(columns_find(&layout, span_of(""), span_of("1900000000,a,1")), NULL);
    const char *cause = columns_read(&layout, span_of(bad_rows[_i].line), &row);
    ck_assert_msg(cause && strstr(cause, bad_rows[_i].cause), "%s", cause ? cause : "accepted");
}
END_TEST

START_TEST(an_impossible_date_is_refused)
{
    static const char *const dates[] = {"2030-02-29",       "2030-00-10",  "2030-01-00",
                                        "2030-01-31T25:00", "2030-01-31T", "2030-01-31T18:00 PM"};
    double seconds = 0;
    for (size_t i = 0; i < sizeof dates / sizeof *dates; i++)
        ck_assert_msg(!timestamp_read_date(span_of(dates[i]), &seconds), "%s", dates[i]);
    ck_assert(timestamp_read_date(span_of("2032-02-29"), &seconds));
}
END_TEST

START_TEST(swings_that_both_schemes_share_leave_the_paired_interval)
{
    metrics baseline = {0}, half = {0};
    for (int i = 0; i < BATCHES; i++) {
        baseline.batches[i] = (tally){.bytes = 100, .origin_bytes = i % 2 ? 20 : 80};
        half.batches[i] = (tally){.bytes = 100, .origin_bytes = i % 2 ? 10 : 40};
    }
    figure ratio = metrics_origin_ratio(&half, &baseline);
    ck_assert_double_eq_tol(ratio.value, 0.5, 1e-12);
    ck_assert_double_eq_tol(ratio.margin, 0, 1e-12);
    ck_assert_double_gt(metrics_figure(&half, "origin_byte_share").margin, 0.1);
}
END_TEST

/* Ratios of 0.4 and 0.6 in turn have a standard error of 0.1 / 3. */
START_TEST(against_a_steady_baseline_the_interval_is_students)
{
    metrics baseline = {0}, other = {0}, nothing = {0};
    for (int i = 0; i < BATCHES; i++) {
        baseline.batches[i] = (tally){.bytes = 100, .origin_bytes = 50};
        other.batches[i] = (tally){.bytes = 200, .origin_bytes = i % 2 ? 40 : 60};
        nothing.batches[i] = (tally){.bytes = 100};
    }
    figure ratio = metrics_origin_ratio(&other, &baseline);
    ck_assert_double_eq_tol(ratio.value, 0.5, 1e-12);
    ck_assert_double_eq_tol(ratio.margin, 2.262 * 0.1 / 3, 1e-9);
    ck_assert_double_eq(metrics_origin_ratio(&nothing, &baseline).margin, 0);
    ck_assert(isnan(metrics_origin_ratio(&baseline, &nothing).value));
}
END_TEST

TCase *traces_tests(void)
{
    TCase *tests = tcase_create("traces");
    tcase_add_loop_test(tests, a_row_is_read_however_it_is_written, 0, sizeof rows / sizeof *rows);
    tcase_add_loop_test(tests, a_bad_row_is_given_its_cause, 0, sizeof bad_rows / sizeof *bad_rows);
    tcase_add_test(tests, an_impossible_date_is_refused);
    tcase_add_test(tests, swings_that_both_schemes_share_leave_the_paired_interval);
    tcase_add_test(tests, against_a_steady_baseline_the_interval_is_students);
    return tests;
}
