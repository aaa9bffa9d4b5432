#include "server/http/date.h"
#include "server/http/location.h"
#include "server/http/range.h"
#include "server/http/target.h"
#include "tests/unit/server/suites.h"
#include "tests/unit/settings.h"

#include <inttypes.h>
#include <stdio.h>

static const struct {
    const char *header, *within_1000_bytes;
} ranges[] = {
    {"bytes=0-0", "0-0"},     {"BYTES=10-", "10-999"},  {"bytes=-10", "990-999"},
    {"bytes=-5000", "0-999"}, {"bytes=1000-", "none"},  {"bytes=5-99999999999999999999999", "5-999"},
    {"bytes=-0", "none"},     {"bytes=5-4", "ignored"}, {"bytes=1-2,4-5", "ignored"},
    {"items=1-2", "ignored"}, {"bytes=-", "ignored"},   {"bytes=7", "ignored"},
};

START_TEST(a_range_selects_bytes_or_is_ignored)
{
    byte_range range;
    char result[64] = "ignored";
    if (range_parse(ranges[_i].header, &range)) {
        if (range_resolve(&range, 1000))
            snprintf(result, sizeof result, "%" PRIu64 "-%" PRIu64, range.first, range.last);
        else
            snprintf(result, sizeof result, "none");
    }
    ck_assert_str_eq(result, ranges[_i].within_1000_bytes);
}
END_TEST

START_TEST(a_content_range_must_lie_within_its_total)
{
    byte_range range;
    uint64_t total;
    ck_assert(content_range_parse("bytes 2-5/6", &range, &total) && range.first == 2 && total == 6);
    ck_assert(content_range_parse("bytes 2-5/*", &range, &total) && total == LENGTH_UNKNOWN);
    ck_assert(!content_range_parse("bytes 2-6/6", &range, &total));
    ck_assert(!content_range_parse("bytes */6", &range, &total));
    ck_assert(!content_range_parse(NULL, &range, &total));
}
END_TEST

START_TEST(the_three_date_forms_agree_and_others_are_refused)
{
    static const char *const forms[] = {"Sun, 06 Nov 1994 08:49:37 GMT", "Sunday, 06-Nov-94 08:49:37 GMT",
                                        "Sun Nov  6 08:49:37 1994"};
    int64_t seconds;
    for (int i = 0; i < 3; i++)
        ck_assert(http_date_parse(forms[i], &seconds) && seconds == 784111777);
    char date[HTTP_DATE_SIZE];
    http_date_format(784111777, date);
    ck_assert_str_eq(date, forms[0]);
    ck_assert(!http_date_parse("0", &seconds));
    ck_assert(!http_date_parse("Sun, 06 Nov 1994 08:49:37 UTC", &seconds));
    ck_assert(!http_date_parse("Sun, 06 Nov 94 08:49:37 GMT", &seconds));
}
END_TEST

static const struct {
    const char *raw, *url, *forwarded;
} targets[] = {
    {"/a?CMCD=br%3D1&v=2", "/a?v=2", "/a?v=2"},
    {"/a?token=x&v=2", "/a?v=2", "/a?token=x&v=2"},
    {"http://elsewhere/a", "/a", "/a"},
    {"http://elsewhere?next=/a", NULL, NULL},
    {"/caf\xc3\xa9/..a/.../b", "/caf%C3%A9/..a/.../b", "/caf%C3%A9/..a/.../b"},
    {"/a/../b", NULL, NULL},
    {"/a/%2e%2E", NULL, NULL},
    {"/a/..%2fb", NULL, NULL},
    {"/a/..;x/b", NULL, NULL},
    {"/a\\..\\b", NULL, NULL},
    {"/a%00", NULL, NULL},
    {"@elsewhere/a", NULL, NULL},
    {"", NULL, NULL},
};

START_TEST(a_target_becomes_a_key_or_is_refused)
{
    config *settings = SETTINGS_FROM("--origin=http://origin.test", "--ignore-argument=token");
    request_target target = {0};
    const char *problem = target_parse(targets[_i].raw, settings, &target);
    ck_assert_pstr_eq(problem ? NULL : target.url.data, targets[_i].url);
    ck_assert_pstr_eq(problem ? NULL : target.forwarded.data, targets[_i].forwarded);
    target_free(&target);
    config_free(settings);
}
END_TEST

static const struct {
    const char *reference, *on_cache;
} locations[] = {
    {"http://origin.test:80/media/a?b", "/a?b"},
    {"HTTP://Origin.Test/media/a", "/a"},
    {"/media/a", "/a"},
    {"http://origin.test/media//evil.test/", "/.//evil.test/"},
    {"http://origin.test/mediaeval", NULL},
    {"http://origin.test.evil.test/media/a", NULL},
    {"../a", NULL},
};

START_TEST(a_location_on_the_origin_stays_on_the_cache)
{
    text path = {0};
    bool moved = location_on_cache(locations[_i].reference, "http://origin.test/media", &path);
    ck_assert_pstr_eq(moved ? path.data : NULL, locations[_i].on_cache);
    text_free(&path);
}
END_TEST

TCase *syntax_cases(void)
{
    TCase *cases = tcase_create("syntax");
    tcase_add_loop_test(cases, a_range_selects_bytes_or_is_ignored, 0, sizeof ranges / sizeof *ranges);
    tcase_add_test(cases, a_content_range_must_lie_within_its_total);
    tcase_add_test(cases, the_three_date_forms_agree_and_others_are_refused);
    tcase_add_loop_test(cases, a_target_becomes_a_key_or_is_refused, 0, sizeof targets / sizeof *targets);
    tcase_add_loop_test(cases, a_location_on_the_origin_stays_on_the_cache, 0,
                        sizeof locations / sizeof *locations);
    return cases;
}
