#include "server/http/freshness.h"
#include "tests/unit/server/suites.h"

#define NOW_MS INT64_C(784111777000)
#define ROW(role, status, literal, verdict, left_ms)                                                         \
    {                                                                                                        \
        literal, sizeof(literal) > 1 ? sizeof(literal) : 0, left_ms, role, status, verdict                   \
    }

static const struct {
    const char *headers;
    size_t size;
    int64_t left_ms;
    role role;
    unsigned status;
    reuse verdict;
} rows[] = {
    ROW(ROLE_SEGMENT, 200, "", REUSE_STORED, 86400000),
    ROW(ROLE_SEGMENT, 200, "Cache-Control\0max-age=5", REUSE_STORED, 5000),
    ROW(ROLE_SEGMENT, 200, "Cache-Control\0max-age=100\0Age\00099", REUSE_STORED, 1000),
    ROW(ROLE_SEGMENT, 200, "Cache-Control\0no-store", REUSE_NEVER, 0),
    ROW(ROLE_SEGMENT, 200, "Set-Cookie\0a=b", REUSE_NEVER, 0),
    ROW(ROLE_SEGMENT, 403, "", REUSE_NEVER, 0),
    ROW(ROLE_SEGMENT, 503, "", REUSE_IN_FLIGHT, 0),
    ROW(ROLE_MEDIA, 200, "", REUSE_IN_FLIGHT, 0),
    ROW(ROLE_MANIFEST, 200, "", REUSE_STORED, 10000),
    ROW(ROLE_VOLATILE, 200, "Last-Modified\0Sun, 06 Nov 1983 08:49:37 GMT", REUSE_STORED, 500),
    ROW(ROLE_LIVE_MANIFEST, 200, "Cache-Control\0max-age=3600", REUSE_STORED, 600),
    ROW(ROLE_LIVE_MANIFEST, 200, "Cache-Control\0max-age=0\0Cache-Status\0a; hit, b; hit; fresh-ms=70",
        REUSE_STORED, 70),
    ROW(ROLE_VOLATILE, 200, "Cache-Control\0max-age=0\0Cache-Status\0a; hit; fresh-ms=70", REUSE_STORED, 70),
    ROW(ROLE_LIVE_SEGMENT, 404, "Cache-Control\0max-age=60", REUSE_STORED, 250),
    ROW(ROLE_CLOCK, 200, "Last-Modified\0Sun, 06 Nov 1983 08:49:37 GMT", REUSE_NEVER, 0),
    ROW(ROLE_OTHER, 200, "", REUSE_NEVER, 0),
    ROW(ROLE_OTHER, 200, "Last-Modified\0Sun, 06 Nov 1994 08:47:57 GMT", REUSE_STORED, 10000),
    ROW(ROLE_OTHER, 200, "Expires\0Sun, 06 Nov 1994 08:49:47 GMT", REUSE_STORED, 10000),
    ROW(ROLE_OTHER, 200, "Expires\0soon", REUSE_NEVER, 0),
    ROW(ROLE_OTHER, 200, "Cache-Control\0x=\"max-age=9\", S-MAXAGE=2, max-age=7", REUSE_STORED, 2000),
    ROW(ROLE_OTHER, 200, "Cache-Control\0no-store\0CDN-Cache-Control\0max-age=3", REUSE_STORED, 3000),
    ROW(ROLE_OTHER, 200, "Cache-Control\0no-cache\0ETag\0\"a\"", REUSE_STORED, 0),
};

START_TEST(a_response_gets_the_lifetime_that_its_headers_and_role_give)
{
    freshness_facts facts = {.status = rows[_i].status,
                             .headers = {rows[_i].headers, rows[_i].size},
                             .role = rows[_i].role,
                             .requested_ms = NOW_MS,
                             .received_ms = NOW_MS,
                             .segment_ttl_ms = 86400000,
                             .manifest_ttl_ms = 10000,
                             .update_period_ms = 1200};
    freshness life;
    ck_assert_int_eq(freshness_judge(&facts, &life), rows[_i].verdict);
    ck_assert_int_eq(freshness_left_ms(&life, NOW_MS), rows[_i].left_ms);
    ck_assert(!freshness_holds(&life, 0, NOW_MS + rows[_i].left_ms));
}
END_TEST

#define AGE_OF(literal) freshness_live_age_ms((span){literal, sizeof(literal)})

START_TEST(a_live_manifest_is_as_old_as_the_caches_above_may_have_made_it)
{
    ck_assert_int_eq(AGE_OF("ETag\0\"a\""), 0);
    ck_assert_int_eq(AGE_OF("Age\0"
                            "2"),
                     3000);
    ck_assert_int_eq(AGE_OF("Age\0"
                            "0\0Cache-Status\0a; hit; fresh-ms=700"),
                     300);
}
END_TEST

START_TEST(an_authorized_response_is_shared_only_when_marked)
{
    freshness life;
    freshness_facts facts = {
        .status = 200, .headers = FIELDS("Cache-Control\0max-age=9"), .authorized = true};
    ck_assert_int_eq(freshness_judge(&facts, &life), REUSE_NEVER);
    facts.headers = FIELDS("Cache-Control\0max-age=9, public");
    ck_assert_int_eq(freshness_judge(&facts, &life), REUSE_STORED);
}
END_TEST

TCase *freshness_cases(void)
{
    TCase *cases = tcase_create("freshness");
    tcase_add_loop_test(cases, a_response_gets_the_lifetime_that_its_headers_and_role_give, 0,
                        sizeof rows / sizeof *rows);
    tcase_add_test(cases, a_live_manifest_is_as_old_as_the_caches_above_may_have_made_it);
    tcase_add_test(cases, an_authorized_response_is_shared_only_when_marked);
    return cases;
}
