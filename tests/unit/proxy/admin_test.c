#include "tests/unit/proxy/rig.h"

#include <cJSON.h>
#include <string.h>

#define TOKEN "Authorization: Bearer the-token\n"

/* The token is set by hand, so that no file is needed. */
static void open_with_token(const char *options)
{
    rig_open(options);
    ((config *)*rig_proxy()->settings)->admin_token = strdup("the-token");
}

static double stat_of(const char *group, const char *name)
{
    cJSON *stats = cJSON_Parse(get("/_ripple/stats", "")->body.data);
    double value = cJSON_GetNumberValue(cJSON_GetObjectItem(cJSON_GetObjectItem(stats, group), name));
    cJSON_Delete(stats);
    return value;
}

static const struct {
    const char *options, *method, *target, *fields;
    unsigned status;
} rules[] = {
    {"", "GET", "/_ripple/stats", "", 200},
    {"", "GET", "/_ripple/stats", "Host: cache.example", 401},
    {"", "GET", "/_ripple/metrics", "X-Forwarded-For: 192.0.2.1", 401},
    {"--listen :8080", "GET", "/_ripple/stats", "", 401},
    {"--listen :8080", "GET", "/_ripple/stats", TOKEN, 200},
    {"--listen :8080", "GET", "/_ripple/stats", "Authorization: Bearer the-token-", 401},
    {"--listen :8080", "GET", "/_ripple/health", "", 200},
    {"", "POST", "/_ripple/purge?path=/a", "", 401},
    {"", "GET", "/_ripple/purge?path=/a", TOKEN, 405},
    {"", "POST", "/_ripple/purge", TOKEN, 400},
    {"", "POST", "/_ripple/purge?path=/a&prefix=/b", TOKEN, 400},
    {"", "POST", "/_ripple/expect?path=/a&viewers=1001", TOKEN, 400},
    {"", "POST", "/_ripple/expect?path=/a&viewers=3", TOKEN, 204},
    {"", "POST", "/_ripple/peer/sync", TOKEN, 401},
    {"", "GET", "/_ripple/title?id=12", "", 400},
    {"", "GET", "/_ripple/title?path=/unknown.mpd", "", 404},
    {"", "GET", "/_ripple", "", 301},
    {"", "GET", "/_ripple/nothing", "", 404},
};

START_TEST(each_route_checks_method_audience_and_arguments)
{
    open_with_token(rules[_i].options);
    ck_assert_uint_eq(ask(rules[_i].method, rules[_i].target, rules[_i].fields)->status, rules[_i].status);
    ck_assert_uint_eq(pending(), 0);
}
END_TEST

START_TEST(stats_and_metrics_count_the_same)
{
    rig_open("");
    double hits = stat_of("requests", "hits");
    miss("/a", CACHEABLE, "body");
    get("/a", "");
    ck_assert_double_eq(stat_of("requests", "hits"), hits + 1);
    ck_assert_double_eq(stat_of("store", "bytes"), 4);
    ck_assert_ptr_nonnull(strstr(get("/_ripple/metrics", "")->body.data, "\nripplecache_store_bytes 4\n"));
}
END_TEST

START_TEST(a_pinned_object_stays_in_a_cache_that_overflows)
{
    open_with_token("--cache-size 2K --policy lru");
    ck_assert_uint_eq(ask("POST", "/_ripple/hold?path=/a&until=1800009999", TOKEN)->status, 204);
    static const char *const paths[] = {"/a", "/b", "/c", "/d", "/e", "/f"};
    for (size_t i = 0; i < sizeof paths / sizeof *paths; i++)
        miss(paths[i], CACHEABLE, "body");
    ck_assert(status_has(get("/a", ""), "hit"));
    miss("/b", CACHEABLE, "body");
}
END_TEST

START_TEST(a_draining_node_fails_its_health_checks_but_still_reports)
{
    open_with_token("");
    rig_proxy()->draining = true;
    ck_assert_uint_eq(get("/_ripple/health", "")->status, 503);
    ck_assert_uint_eq(get("/_ripple/peer/hello", "")->status, 503);
    ck_assert_uint_eq(ask("POST", "/_ripple/purge?path=/a", TOKEN)->status, 503);
    ck_assert_uint_eq(get("/_ripple/stats", "")->status, 200);
}
END_TEST

TCase *admin_cases(void)
{
    TCase *cases = rig_case("admin");
    tcase_add_loop_test(cases, each_route_checks_method_audience_and_arguments, 0,
                        sizeof rules / sizeof *rules);
    tcase_add_test(cases, stats_and_metrics_count_the_same);
    tcase_add_test(cases, a_pinned_object_stays_in_a_cache_that_overflows);
    tcase_add_test(cases, a_draining_node_fails_its_health_checks_but_still_reports);
    return cases;
}
