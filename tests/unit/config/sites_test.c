#include "server/config/s3_credentials.h"
#include "server/http/headers.h"
#include "server/http/ignored_path.h"
#include "server/http/target.h"
#include "server/store/selector.h"
#include "server/upstream/s3.h"
#include "tests/unit/config/support.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#define TOP "origin = http://top.test\n"
#define SITE(name, keys) "[site " name "]\norigin = http://" name ".test\n" keys "\n"

static const config *load_file(const char *contents)
{
    write_text("edge.ini", contents);
    return load(ARGUMENTS("--config=edge.ini"));
}

static const config *settings_at(const config *top, const char *target)
{
    return site_target_settings(top, span_of(target));
}

static const char several_sites[] =
    TOP SITE("films", "host = Films.test, *.films.test") SITE("eu", "host = *.eu.films.test, [::1]")
        SITE("paid", "host = films.test\nprefix = /paid/") SITE("live", "prefix = /live/ /tv")
            SITE("sport", "prefix = /live/sport/") SITE("accents", "prefix = /caf%C3%A9/");

static const char *const choices[][3] = {
    {"other.test", "/a", "default"},
    {"FILMS.test.:8443", "/a", "films"},
    {"a.b.films.test", "/paid/a", "films"},
    {"notfilms.test", "/a", "default"},
    {"a.eu.films.test", "/a", "eu"},
    {"[::1]:80", "/a", "eu"},
    {"films.test", "/paid/a", "paid"},
    {"films.test", "//%70aid/a", "paid"},
    {"films.test", "/live/a", "films"},
    {"", "/live/a", "live"},
    {"", "/tv2", "live"},
    {"", "/live", "default"},
    {"", "/live/sport/a", "sport"},
    {"", "/caf%c3%a9/a", "accents"},
};

START_TEST(a_site_is_chosen_by_host_and_then_by_the_longest_prefix)
{
    const site_table *all = load_file(several_sites)->sites;
    ck_assert_str_eq(site_choose(all, span_of(choices[_i][0]), span_of(choices[_i][1]))->name,
                     choices[_i][2]);
}
END_TEST

/* The settings' lines, a target, and its key, or NULL if it is refused. */
static const char *const keys[][3] = {
    {TOP "key-argument = v", "/a?t=1&v=2&w", "/a?v=2"},
    {TOP "ignore-argument = *", "/a?t=1&v=2", "/a"},
    {TOP "ignore-argument = t", "/a?&t=1&&", "/a?&"},
    {TOP "ignore-in-path = _w[0-9]+", "/a_w1/b_w22.ts?_w3", "/a/b.ts?_w3"},
    {TOP "ignore-in-path = ^/[^/]+", "/token/film/1.ts", "/film/1.ts"},
    {TOP "ignore-in-path = ^/[^/]+/", "/token/film/1.ts", "/film/1.ts"},
    {TOP "ignore-in-path = /s[0-9]", "/s1/s2", "/"},
    {TOP "ignore-in-path = /s[0-9]", "/s1/s2x", "/x"},
    {TOP "ignore-in-path = s[0-9]", "/_rips1ple/site/films/a", NULL},
    {TOP "origin-host = viewer", "http://A.test:81/a", "/_ripple/site/default@a.test:81/a"},
    {TOP "origin-host = viewer", "http://a%2Ftest/a", NULL},
    {TOP "origin-host = viewer", "/a", NULL},
    {TOP, "/_ripple/site/default@a.test/a", NULL},
    {TOP, "/_ripple/site/default/a", "/a"},
    {several_sites, "http://films.test/a?b", "/_ripple/site/films/a?b"},
    {several_sites, "/_ripple/site/FILMS/a", "/_ripple/site/films/a"},
    {several_sites, "/_ripple/site/films/_ripple/stats", NULL},
    {several_sites, "/_ripple/site/live/other", NULL},
    {several_sites, "/_ripple/site/live/live/sport/a", NULL},
    {several_sites, "/_ripple/site/default/live/a", NULL},
    {several_sites, "/_ripple/site/absent/a", NULL},
    {SITE("only", "prefix = /a/"), "/b", NULL},
};

START_TEST(a_target_gets_its_sites_key)
{
    request_target target = {0};
    const char *problem = target_read(keys[_i][1], &target);
    ck_assert_ptr_null(problem);
    problem = target_locate(&target, load_file(keys[_i][0])->sites, NULL, span_of(""));
    ck_assert_pstr_eq(problem ? NULL : target.url.data, keys[_i][2]);
    target_free(&target);
}
END_TEST

START_TEST(later_rules_override_earlier_ones_and_stay_in_their_site)
{
    const config *top = load_file(TOP "prefetch = 1\n[path *.key]\ncache = off\n" SITE(
        "a",
        "prefix = /\nprefetch = 2") "[path /x/*]\nprefetch = 3\nmethods = get\nforce-ttl = 1m\n"
                                    "[other]\n[PATH \"*.ts\"] ; segments\nprefetch = 4\nforce-ttl = off\n");
    ck_assert(!settings_at(top, "/a.key")->caches && settings_at(top, "/_ripple/site/a/a.key")->caches);
    ck_assert_uint_eq(settings_at(top, "/x/a.ts")->prefetch, 1);
    ck_assert_uint_eq(settings_at(top, "/_ripple/site/a/y")->prefetch, 2);
    ck_assert_int_eq(settings_at(top, "/_ripple/site/a/x/y/z?.ts")->forced_ttl_ms, 60000);
    const config *both = settings_at(top, "/_ripple/site/a/x/a%2Ets");
    ck_assert(both->prefetch == 4 && both->forced_ttl_ms == UNSET_MS);
    ck_assert_str_eq(both->methods.items[0], "GET");
    ck_assert_ptr_eq(both, settings_at(top, "/_ripple/site/a/x/b.ts"));
}
END_TEST

START_TEST(no_origin_inherits_another_ones_address_or_credentials)
{
    write_text("keys", "aws_access_key_id = id\naws_secret_access_key = secret\n");
    const config *top = load_file(
        TOP
        "backup-origin = http://b.test\norigin-host = h.test\norigin-header = A: b\n"
        "s3-region = r\ns3-credentials-file = keys\nsegment-ttl = 5\n"
        "[path /moved/*]\norigin = http://moved.test\n[path /kept/*]\ncache = off\n" SITE("a", "host = a"));
    const config *others[] = {settings_at(top, "/moved/a"), settings_at(top, "/_ripple/site/a/a")};
    for (int i = 0; i < COUNT(others); i++) {
        ck_assert(!others[i]->backup_origin && !others[i]->origin_host && !others[i]->origin_headers.size);
        ck_assert(!others[i]->s3_region && !others[i]->s3_credentials &&
                  others[i]->origin_tag != top->origin_tag);
        ck_assert_int_eq(others[i]->segment_ttl_ms, 5000);
    }
    const config *kept = settings_at(top, "/kept/a");
    ck_assert(kept->s3_credentials && kept->origin_headers.size && kept->origin_tag == top->origin_tag);
}
END_TEST

/* Each pair of rules is valid one at a time. */
static const char *const unsafe_together[] = {
    "[path /a/*]\norigin = http://bucket.test\ns3-region = r\ns3-credentials-file = keys\n"
    "[path *.ts]\norigin-host = viewer\n",
    "s3-region = r\ns3-credentials-file = keys\n"
    "[path /a/*]\norigin = http://moved.test\n[path *.ts]\ns3-region = other\n",
};

START_TEST(rules_cannot_combine_into_a_bucket_without_keys_or_of_the_viewers_choice)
{
    unsetenv("AWS_ACCESS_KEY_ID");
    setenv("AWS_SHARED_CREDENTIALS_FILE", "absent", 1);
    write_text("keys", "aws_access_key_id = id\naws_secret_access_key = secret\n");
    text file = {0};
    text_printf(&file, TOP "%s", unsafe_together[_i]);
    const config *top = load_file(file.data);
    ck_assert(settings_at(top, "/a/1.mp4") && settings_at(top, "/b/1.ts"));
    ck_assert_ptr_null(settings_at(top, "/a/1.ts"));
    ck_assert_ptr_null(settings_at(top, "/a/2.ts"));
    text_free(&file);
}
END_TEST

static const char *const mistakes[][2] = {
    {"[site a]\nhost = a", "edge.ini:1: this section has no origin"},
    {SITE("a", ""), "edge.ini:1: site a needs a host or a prefix"},
    {SITE("a", "host = x") SITE("A", "host = y"), "edge.ini:4: site A is already on line 1"},
    {SITE("a", "host = x y") SITE("b", "host = Y"),
     "edge.ini:4: site b has a host and prefix that site a has"},
    {SITE("default", "host = x"), "edge.ini:1: the default site's settings go at the top"},
    {"[site a/b]", "edge.ini:1: a site's name is"},
    {SITE("a", "host = x:80"), "edge.ini:3: host \"x:80\": expected names"},
    {SITE("a", "host = a*.test"), "edge.ini:3: host"},
    {SITE("a", "prefix = live/"), "edge.ini:3: prefix \"live/\": expected the start of a path"},
    {SITE("a", "host = x\ncache-size = 1G"),
     "edge.ini:4: cache-size is for the whole node, so it cannot follow [site a] on line 1"},
    {TOP "[path *]\ntls-key-file = k", "edge.ini:3: tls-key-file is for a whole site"},
    {TOP "host = x", "edge.ini:2: host belongs in a [site NAME] section"},
    {TOP "[path .key]", "edge.ini:2: a pattern matches the whole path"},
    {TOP "[path *]\ncache = off\ncache = on", "edge.ini:4: cache is already set on line 3"},
    {TOP "[path *]\nforce-ttl = soon", "edge.ini:3: force-ttl \"soon\": expected"},
    {TOP "[path *]\norigin =", "edge.ini:2: this section has no origin"},
    {"[path *]\ncache = off\n" SITE("a", "host = x"),
     "edge.ini:1: [path *] is the default site's, which has no origin"},
    {"s3-region = r\n" SITE("a", "host = x"), "no site inherits them"},
    {SITE("a", "host = x\ns3-region = r"), "edge.ini:1: --s3-region needs --s3-credentials-file"},
    {TOP "ignore-in-path = (", "not a POSIX extended regular expression"},
    {TOP "ignore-in-path = _w\\d+", "write [0-9]"},
    {TOP "ignore-in-path = [0-9]*", "it matches the empty string"},
    {TOP "origin-header = Host: a", "see --origin-host"},
    {TOP "origin-header = hunter2", "edge.ini:2: origin-header: expected Name: value"},
    {TOP "add-header = Content-Length: 1", "the cache sets this header itself"},
    {TOP "strip-header = Content-Encoding", "the cache sets this header itself"},
    {TOP "trusted-proxy = 10.0.0.0/33", "expected an address or a block"},
    {TOP "listen-tls = :443", "--listen-tls needs --tls-cert-file"},
};

START_TEST(a_mistake_names_its_line_and_cause)
{
    unsetenv("AWS_ACCESS_KEY_ID");
    setenv("AWS_SHARED_CREDENTIALS_FILE", "absent", 1);
    write_text("edge.ini", mistakes[_i][0]);
    assert_refused(ARGUMENTS("--config=edge.ini"), mistakes[_i][1]);
}
END_TEST

START_TEST(a_header_value_stays_one_line)
{
    assert_refused(ARGUMENTS(ORIGIN, "--add-header", "A: b\r\nSet-Cookie: c"), "no line break");
    write_text("headers", "\xef\xbb\xbf# keys\r\nX-Key: a, b; c\r\n\r\nX-Other:d");
    span fields = text_span(&load(ARGUMENTS(ORIGIN, "--origin-header-file=headers"))->origin_file_headers);
    ck_assert_pstr_eq(headers_find(fields, "X-Key"), "a, b; c");
    ck_assert_pstr_eq(headers_find(fields, "X-Other"), "d");
    write_text("headers", "A: b\nhunter2\n");
    assert_refused(ARGUMENTS(ORIGIN, "--origin-header-file=headers"),
                   "\"headers\": expected Name: value (line 2)");
}
END_TEST

START_TEST(sections_past_the_limits_are_refused)
{
    text file = {0};
    for (int i = 0; i <= MAX_SITES; i++)
        text_printf(&file, "[site s%d]\nhost = h%d\norigin = http://o.test\n", i, i);
    write_text("edge.ini", file.data);
    assert_refused(ARGUMENTS("--config=edge.ini"), "edge.ini:769: a node has at most 256 sites");
    text_set(&file, span_of(TOP));
    for (int i = 0; i < MAX_RULES; i++)
        text_printf(&file, "[path *-%d-*]\n", i);
    const site *only = load_file(file.data)->sites->items;
    for (uint64_t rules = 1; rules <= MAX_COMBINATIONS; rules++)
        ck_assert_ptr_nonnull(site_settings(only, rules));
    ck_assert(!site_settings(only, UINT64_MAX) && site_settings(only, 1));
    text_add(&file, "[path *]\n");
    write_text("edge.ini", file.data);
    assert_refused(ARGUMENTS("--config=edge.ini"), "edge.ini:66: a site has at most 64");
    text_free(&file);
}
END_TEST

START_TEST(the_environment_lies_between_the_file_and_the_flags)
{
    write_text("edge.ini", TOP "prefetch = 1\nworkers = 1\nmax-fills = 1\nname = file\n");
    setenv("RIPPLECACHE_CONFIG", "edge.ini", 1);
    setenv("RIPPLECACHE_PREFETCH", "2", 1);
    setenv("RIPPLECACHE_MAX_FILLS", "2", 1);
    setenv("RIPPLECACHE_NAME", "", 1);
    setenv("RIPPLECACHE_VERSION", "0.1.0", 1);
    setenv("RIPPLECACHE_PARENT_PORT", "tcp://10.0.0.1:80", 1);
    setenv("RIPPLECACHE_CACHESIZE", "1G", 1);
    const config *top = load(ARGUMENTS("--prefetch=3"));
    ck_assert(top->workers == 1 && top->max_fills == 2 && top->prefetch == 3);
    ck_assert_str_eq(top->name, "file");
    ck_assert_uint_eq(top->warnings.count, 1);
    assert_contains(top->warnings.items[0],
                    "RIPPLECACHE_CACHESIZE sets nothing; did you mean RIPPLECACHE_CACHE_SIZE?");
    setenv("RIPPLECACHE_MAX_FILLS", "many", 1);
    assert_refused(ARGUMENTS("--prefetch=3"), "RIPPLECACHE_MAX_FILLS \"many\": expected");
    clearenv();
}
END_TEST

static void append_random(text *out, const char *const *pieces, unsigned count, unsigned *seed)
{
    for (int left = rand_r(seed) % 5; left > 0; left--)
        text_add(out, pieces[(unsigned)rand_r(seed) % count]);
}

START_TEST(patterns_match_as_fnmatch_does)
{
    static const char *const of_pattern[] = {"*", "*", "?", "a", "b", "/a", ".", "[ab]", "[!a]", "\\a"};
    static const char *const of_path[] = {"a", "b", "/a", ".", "ab"};
    unsigned seed = 13, matches = 0;
    text file = {0}, path = {0};
    text_add(&file, TOP);
    for (int i = 0; i < MAX_RULES; i++) {
        text_add(&file, i % 2 ? "[path *" : "[path /");
        append_random(&file, of_pattern, COUNT(of_pattern), &seed);
        text_add(&file, "]\n");
    }
    const site *only = load_file(file.data)->sites->items;
    for (int round = 0; round < 500; round++) {
        text_set(&path, span_of(round % 2 ? "/a" : "/b"));
        append_random(&path, of_path, COUNT(of_path), &seed);
        uint64_t expected = 0;
        for (int i = 0; i < MAX_RULES; i++)
            expected |= (uint64_t)(fnmatch(only->rules[i].argument, path.data, 0) == 0) << i;
        ck_assert_uint_eq(site_match_rules(only, text_span(&path)), expected);
        matches += (unsigned)__builtin_popcountll(expected);
    }
    ck_assert_uint_gt(matches, 1000);
    text_free(&file);
    text_free(&path);
}
END_TEST

/* A pattern, a viewer's path, the next segment's stripped path, and that as the viewer would ask for it. */
static const char *const siblings[][4] = {
    {"_w[0-9]+", "/a/c_w77_9.ts", "/a/c_10.ts", "/a/c_w77_10.ts"},
    {"_w[0-9]+", "/a/c9_w77.ts", "/a/c10.ts", "/a/c10_w77.ts"},
    {"_w[0-9]+", "/a/c1_w77.ts", "/a/c10.ts", "/a/c10_w77.ts"},
    {"_w[0-9]+", "/a_w1/c1_w2.ts", "/a/c2.ts", "/a_w1/c2_w2.ts"},
    {"^/[^/]+", "/token/low/1.ts", "/high/2.ts", "/token/high/2.ts"},
    {"^/[^/]+/", "/token/low/1.ts", "/high/2.ts", "/token/high/2.ts"},
    {"/s[0-9]", "/s1/s2a1.ts", "/a2.ts", "/s1/s2a2.ts"},
    {"_w[0-9]+", "/low_w7/1.ts", "/high/2.ts", NULL},
};

START_TEST(a_viewers_ignored_parts_go_back_into_the_next_path)
{
    const config *top = load(ARGUMENTS(ORIGIN, "--ignore-in-path", siblings[_i][0]));
    text restored = {0};
    bool placed = ignored_path_restore(top->ignored_in_path, span_of(siblings[_i][1]),
                                       span_of(siblings[_i][2]), &restored);
    ck_assert_pstr_eq(placed ? restored.data : NULL, siblings[_i][3]);
    text_free(&restored);
}
END_TEST

static const struct {
    const char *prefix, *url;
    bool selected;
} purges[] = {
    {"/", "/a", true},
    {"/", "/_ripple/site/films/a", false},
    {"/", "/_ripple/site/default@a.test/a", true},
    {"/_ripple/site/films/", "/_ripple/site/films@a.test/a", true},
    {"/_ripple/site/films/", "/_ripple/site/films-2/a", false},
    {"/_ripple/site/films/", "/a", false},
    {"/_ripple/site/*/", "/_ripple/site/films/a", true},
    {"", "/_ripple/site/films/a", true},
};

START_TEST(a_prefix_selects_within_its_site)
{
    selector which = {.kind = SELECT_PREFIX, .path = span_of(purges[_i].prefix)};
    ck_assert_int_eq(selector_matches(&which, span_of(purges[_i].url), 0), purges[_i].selected);
}
END_TEST

/* "Example: GET Object", in AWS's "Signature Calculations for the Authorization Header". */
START_TEST(a_signature_is_that_of_the_published_example)
{
    s3_keys example = {0};
    ck_assert_ptr_null(
        s3_keys_parse(span_of("[default]\naws_access_key_id = AKIAIOSFODNN7EXAMPLE\n"
                              "aws_secret_access_key = wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY"),
                      "default", &example));
    text headers = {0};
    headers_add(&headers, "Range", "bytes=0-9");
    headers_add(&headers, "User-Agent", "not signed");
    s3_sign(&example, "us-east-1", "GET", "https://examplebucket.s3.amazonaws.com/test.txt", 1369353600,
            &headers);
    ck_assert_pstr_eq(headers_find(text_span(&headers), "Authorization"),
                      "AWS4-HMAC-SHA256 Credential=AKIAIOSFODNN7EXAMPLE/20130524/us-east-1/s3/aws4_request,"
                      "SignedHeaders=host;range;x-amz-content-sha256;x-amz-date,"
                      "Signature=f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41");
    /* The path of "Example: PUT Object", and others that signers get wrong. */
    text_clear(&headers);
    s3_append_path(span_of("/test$file.text/a%20b+c=d*:~//%c3%a9"), &headers);
    ck_assert_str_eq(headers.data, "/test%24file.text/a%20b%2Bc%3Dd%2A%3A~//%C3%A9");
    text_free(&headers);
    s3_keys_free(&example);
}
END_TEST

START_TEST(credentials_are_those_of_the_chosen_profile)
{
    span file = span_of(
        "[other]\naws_access_key_id=no\naws_session_token=no\n[ video ] # ours\n"
        "AWS_ACCESS_KEY_ID = id ; new\n# aws_access_key_id = old\naws_secret_access_key = \"a/b=\"\n");
    s3_keys read = {0}, none = {0};
    ck_assert_ptr_null(s3_keys_parse(file, "video", &read));
    ck_assert(strcmp(read.id.data, "id") == 0 && strcmp(read.secret.data, "a/b=") == 0 && !read.token.size);
    assert_contains(s3_keys_parse(file, "default", &none), "no [default] profile");
    assert_contains(s3_keys_parse(file, "other", &none), "aws_secret_access_key");
    s3_keys_free(&read);
    s3_keys_free(&none);
}
END_TEST

Suite *sites_suite(void)
{
    Suite *suite = suite_create("sites");
    TCase *tests = scratch_case(suite);
    tcase_add_loop_test(tests, a_site_is_chosen_by_host_and_then_by_the_longest_prefix, 0, COUNT(choices));
    tcase_add_loop_test(tests, a_target_gets_its_sites_key, 0, COUNT(keys));
    tcase_add_test(tests, later_rules_override_earlier_ones_and_stay_in_their_site);
    tcase_add_test(tests, no_origin_inherits_another_ones_address_or_credentials);
    tcase_add_loop_test(tests, rules_cannot_combine_into_a_bucket_without_keys_or_of_the_viewers_choice, 0,
                        COUNT(unsafe_together));
    tcase_add_loop_test(tests, a_mistake_names_its_line_and_cause, 0, COUNT(mistakes));
    tcase_add_test(tests, a_header_value_stays_one_line);
    tcase_add_test(tests, sections_past_the_limits_are_refused);
    tcase_add_test(tests, patterns_match_as_fnmatch_does);
    tcase_add_loop_test(tests, a_viewers_ignored_parts_go_back_into_the_next_path, 0, COUNT(siblings));
    tcase_add_loop_test(tests, a_prefix_selects_within_its_site, 0, COUNT(purges));
    tcase_add_test(tests, a_signature_is_that_of_the_published_example);
    tcase_add_test(tests, credentials_are_those_of_the_chosen_profile);
    tcase_add_test(tests, the_environment_lies_between_the_file_and_the_flags);
    return suite;
}
