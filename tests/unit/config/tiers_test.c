#include "server/base/text.h"
#include "tests/unit/config/support.h"

START_TEST(peers_are_urls_in_one_spelling)
{
    write_text("secret", "0123456789abcdef\r\n");
    const config *settings =
        load(ARGUMENTS(ORIGIN, "--parent=http://a.test:80/,https://b.test:8443", "--sibling=http://[::1]:81",
                       "--peer-secret-file=secret", "--advertise=http://me.test/"));
    ck_assert_uint_eq(settings->parents.count, 2);
    ck_assert_str_eq(settings->parents.items[0], "http://a.test");
    ck_assert_str_eq(settings->siblings.items[0], "http://[::1]:81");
    ck_assert_str_eq(settings->peer_secret, "0123456789abcdef");
    ck_assert_str_eq(settings->advertised_url, "http://me.test");
    ck_assert_int_eq(settings->peer_timeout_ms, 2000);
    ck_assert_double_eq_tol(settings->upload_budget, 0.05, 1e-9);
}
END_TEST

START_TEST(a_list_of_peers_has_a_limit)
{
    text flag = {0};
    text_add(&flag, "--parent=");
    for (int i = 0; i < PEER_LIST_LIMIT; i++)
        text_printf(&flag, "http://node%d.test,", i);
    ck_assert_uint_eq(load(ARGUMENTS(ORIGIN, flag.data))->parents.count, PEER_LIST_LIMIT);
    assert_refused(ARGUMENTS(ORIGIN, flag.data, "--parent=http://more.test"), "at most 32");
    text_free(&flag);
}
END_TEST

START_TEST(quotas_may_fill_the_cache_exactly)
{
    write_text("node.ini", "quota = Audio=10%, startup=0.2\nquota = video-8000k=70%\n");
    const double *quotas = load(ARGUMENTS(ORIGIN, "--config=node.ini"))->pinned_quotas;
    ck_assert_double_eq_tol(quotas[PARTITION_AUDIO], 0.1, 1e-9);
    ck_assert_double_eq_tol(quotas[PARTITION_STARTUP], 0.2, 1e-9);
    ck_assert_double_eq_tol(quotas[partition_of_video(8000000)], 0.7, 1e-9);
    ck_assert_double_eq(quotas[PARTITION_OTHER], 0);
}
END_TEST

static const char *const mistakes[][2] = {
    {"--parent=core.test:8080", "starts with http://"},
    {"--parent=http://core.test/vod", "has no path"},
    {"--advertise=http://me.test/vod", "has no path"},
    {"--parent=http://core.test,http://CORE.test:80/", "listed twice"},
    {"--sibling=http://beside.test", "needs --peer-secret-file"},
    {"--peer-secret-file=short", "at least 16 characters"},
    {"--upload-budget=5", "from 0% to 100%"},
    {"--quota=audio", "expected NAME=SHARE"},
    {"--quota=audio=", "expected a ratio"},
    {"--quota=audio=0", "from 0.1% to 100%"},
    {"--quota=video-3000k=10%", "video-2800k, video-4000k"},
    {"--quota=audio=1%,audio=2%", "pinned twice"},
    {"--quota=audio=60%,other=41%", "add up to 101%"},
};

START_TEST(a_mistake_about_tiers_is_named)
{
    write_text("short", "0123456789abcde\n");
    assert_refused(ARGUMENTS(ORIGIN, mistakes[_i][0]), mistakes[_i][1]);
}
END_TEST

START_TEST(a_peer_has_one_relation)
{
    write_text("secret", "0123456789abcdef");
    assert_refused(
        ARGUMENTS(ORIGIN, "--parent=http://a.test", "--sibling=http://a.test/", "--peer-secret-file=secret"),
        "both a parent and a sibling");
}
END_TEST

Suite *tiers_suite(void)
{
    Suite *suite = suite_create("tiers");
    TCase *tests = scratch_case(suite);
    tcase_add_test(tests, peers_are_urls_in_one_spelling);
    tcase_add_test(tests, a_list_of_peers_has_a_limit);
    tcase_add_test(tests, quotas_may_fill_the_cache_exactly);
    tcase_add_loop_test(tests, a_mistake_about_tiers_is_named, 0, COUNT(mistakes));
    tcase_add_test(tests, a_peer_has_one_relation);
    return suite;
}
