#include "tests/unit/config/support.h"

#include <netdb.h>
#include <stdlib.h>
#include <sys/stat.h>

START_TEST(an_origin_alone_gives_the_defaults)
{
    const config *settings = load(ARGUMENTS("--origin", "http://origin.test"));
    ck_assert_uint_eq(settings->cache_size, 256 << 20);
    ck_assert_int_eq(settings->segment_ttl_ms, 86400000);
    ck_assert_int_eq(settings->cors, CORS_OPEN);
    ck_assert_str_eq(settings->policy, "ripple");
    ck_assert_uint_ge(settings->workers, 1);
    ck_assert_ptr_null(settings->admin_token);
    ck_assert(!origin_is_folder(settings->origin) && !settings->check_only);
    ck_assert(load(ARGUMENTS(ORIGIN, "--check"))->check_only);
}
END_TEST

static const struct {
    const char *written;
    uint64_t bytes;
} sizes[] = {{"268435456", 1 << 28}, {"256M", 1 << 28},   {"1.5GiB", 3ULL << 29}, {"2gb", 1ULL << 31},
             {"64 kB", 1 << 16},     {"1Ti", 1ULL << 40}, {"4096B", 4096},        {".5m", 1 << 19}};

START_TEST(size_units_are_powers_of_1024)
{
    ck_assert_uint_eq(load(ARGUMENTS(ORIGIN, "--cache-size", sizes[_i].written))->cache_size,
                      sizes[_i].bytes);
}
END_TEST

static const struct {
    const char *written;
    int64_t milliseconds;
} times[] = {{"0", 0}, {"7", 7000}, {"250ms", 250}, {"1.1s", 1100}, {"2 min", 120000}, {"1.5H", 5400000}};

START_TEST(times_take_a_unit_or_mean_seconds)
{
    ck_assert_int_eq(load(ARGUMENTS(ORIGIN, "--segment-ttl", times[_i].written))->segment_ttl_ms,
                     times[_i].milliseconds);
}
END_TEST

static const char *const addresses[][3] = {{"127.0.0.2:0", "127.0.0.2", "0"},
                                           {"[::1]:65535", "::1", "65535"},
                                           {"LocalHost:81", "127.0.0.1", "81"},
                                           {":8080", "0.0.0.0", "8080"}};

START_TEST(listen_takes_every_form_of_address)
{
    char host[NI_MAXHOST];
    char port[NI_MAXSERV];
    const listen_address *where = &load(ARGUMENTS(ORIGIN, "--listen", addresses[_i][0]))->listen;
    ck_assert_int_eq(getnameinfo((const struct sockaddr *)&where->address, where->length, host, sizeof host,
                                 port, sizeof port, NI_NUMERICHOST | NI_NUMERICSERV),
                     0);
    ck_assert_str_eq(host, addresses[_i][1]);
    ck_assert_str_eq(port, addresses[_i][2]);
}
END_TEST

START_TEST(an_origin_is_a_base_url_or_a_real_folder)
{
    ck_assert_str_eq(load(ARGUMENTS("--origin=HTTPS://origin.test/vod//"))->origin,
                     "https://origin.test/vod");
    ck_assert_str_eq(load(ARGUMENTS("--origin=http://[::1]:81/"))->origin, "http://[::1]:81");
    ck_assert_int_eq(mkdir("media", 0700), 0);
    char *real = realpath("media", NULL);
    const config *settings = load(ARGUMENTS("--origin", "./media/"));
    ck_assert(origin_is_folder(settings->origin));
    ck_assert_str_eq(settings->origin, real);
    free(real);
}
END_TEST

START_TEST(lists_gather_and_other_options_take_the_last_value)
{
    const config *settings = load(
        ARGUMENTS(ORIGIN, "--ignore-argument=a, b", "--workers=2", "--ignore-argument", "c", "--workers=3"));
    ck_assert_uint_eq(settings->ignored_arguments.count, 3);
    ck_assert_str_eq(settings->ignored_arguments.items[1], "b");
    ck_assert_uint_eq(settings->workers, 3);
}
END_TEST

START_TEST(cors_sites_are_written_as_browsers_send_them)
{
    const config *settings = load(ARGUMENTS(ORIGIN, "--cors=https://Player.Test:443/,http://b.test:81"));
    ck_assert_int_eq(settings->cors, CORS_LISTED);
    ck_assert_str_eq(settings->cors_sites.items[0], "https://player.test");
    ck_assert_str_eq(settings->cors_sites.items[1], "http://b.test:81");
    ck_assert_int_eq(load(ARGUMENTS(ORIGIN, "--cors=Origin"))->cors, CORS_ORIGIN);
    ck_assert_int_eq(load(ARGUMENTS(ORIGIN, "--cors=off"))->cors, CORS_OFF);
}
END_TEST

START_TEST(the_token_is_one_trimmed_line)
{
    write_text("token", "\xef\xbb\xbf secret\r\n\r\n");
    ck_assert_str_eq(load(ARGUMENTS(ORIGIN, "--admin-token-file=token"))->admin_token, "secret");
    write_text("token", " \n");
    assert_refused(ARGUMENTS(ORIGIN, "--admin-token-file=token"), "the file is empty");
    write_text("token", "one\ntwo\n");
    assert_refused(ARGUMENTS(ORIGIN, "--admin-token-file=token"), "one line");
}
END_TEST

static const char *const mistakes[][2] = {
    {"--cache-size=lots", "--cache-size \"lots\": expected a size"},
    {"--cache-size=-1G", "expected a size"},
    {"--cache-size=1,5G", "expected a size"},
    {"--cache-size=1e9", "expected a size"},
    {"--cache-size=M", "expected a size"},
    {"--cache-size=256", "must be from 1K"},
    {"--cache-size=18446744073709555712", "must be from 1K"},
    {"--cache-size=", "the value is empty"},
    {"--cache-size", "--cache-size needs a value"},
    {"--cachesize=1G", "unknown option --cachesize; did you mean --cache-size?"},
    {"-workers", "did you mean --workers?"},
    {"--frobnicate", "see --help"},
    {"stray", "unexpected argument \"stray\""},
    {"--workers=0", "must be from 1 to"},
    {"--workers=1.5", "expected a whole number"},
    {"--idle-timeout=soon", "expected a time"},
    {"--policy=best", "lru"},
    {"--name=1st", "expected a letter"},
    {"--name=a\nb", "expected a letter"},
    {"--listen=8080", "expected an address and port"},
    {"--listen=::1:80", "expected an address and port"},
    {"--listen=127.0.0.1:65536", "the port must be"},
    {"--origin=ftp://origin.test", "http:// or https://"},
    {"--origin=http://origin.test/?", "no query or fragment"},
    {"--origin=http://origin.test/#top", "no query or fragment"},
    {"--origin=http://user:password@origin.test", "--origin: the URL may have no credentials"},
    {"--origin=http://origin.test:port", "not a valid URL"},
    {"--origin=absent", "No such file"},
    {"--origin=/dev/null", "give the folder"},
    {"--origin-ca-file=absent.pem", "cannot read absent.pem"},
    {"--origin-ca-file=.", "is not a file"},
    {"--admin-token-file=absent", "cannot read absent"},
    {"--cors=player.test", "expected *, origin, off"},
    {"--cors=https://player.test/page", "no path"},
    {"--cors=*,https://player.test", "cannot be combined"},
    {"--key-header=X-Region:", "the name of a header"},
    {"--key-header=host", "sets this header itself"},
    {"--ignore-argument=a=b", "the name of a query argument"},
    {"--check=perhaps", "expected on or off"},
};

START_TEST(a_mistake_is_named_in_one_line)
{
    assert_refused(ARGUMENTS(ORIGIN, mistakes[_i][0]), mistakes[_i][1]);
}
END_TEST

START_TEST(the_origin_is_required)
{
    assert_refused(ARGUMENTS("--check"), "no origin");
    assert_refused(ARGUMENTS("--origin", "--check"), "--origin needs a value");
}
END_TEST

Suite *arguments_suite(void)
{
    Suite *suite = suite_create("arguments");
    TCase *tests = scratch_case(suite);
    tcase_add_test(tests, an_origin_alone_gives_the_defaults);
    tcase_add_loop_test(tests, size_units_are_powers_of_1024, 0, COUNT(sizes));
    tcase_add_loop_test(tests, times_take_a_unit_or_mean_seconds, 0, COUNT(times));
    tcase_add_loop_test(tests, listen_takes_every_form_of_address, 0, COUNT(addresses));
    tcase_add_test(tests, an_origin_is_a_base_url_or_a_real_folder);
    tcase_add_test(tests, lists_gather_and_other_options_take_the_last_value);
    tcase_add_test(tests, cors_sites_are_written_as_browsers_send_them);
    tcase_add_test(tests, the_token_is_one_trimmed_line);
    tcase_add_loop_test(tests, a_mistake_is_named_in_one_line, 0, COUNT(mistakes));
    tcase_add_test(tests, the_origin_is_required);
    return suite;
}
