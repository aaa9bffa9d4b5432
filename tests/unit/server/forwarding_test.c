#include "policies/mix.h"
#include "server/http/forwarding.h"
#include "server/http/headers.h"
#include "tests/unit/server/suites.h"

START_TEST(gzip_is_accepted_by_name_or_wildcard_unless_its_weight_is_zero)
{
    ck_assert(accepts_gzip(FIELDS("accept-encoding\0br, GZIP;q=0.5")));
    ck_assert(accepts_gzip(FIELDS("Accept-Encoding\0*")));
    ck_assert(!accepts_gzip(FIELDS("Accept-Encoding\0*, gzip; q=0.0")));
    ck_assert(!accepts_gzip(FIELDS("Accept-Encoding\0br")));
    ck_assert(!accepts_gzip(FIELDS("")));
}
END_TEST

static void add_random_fields(uint64_t *random, text *headers)
{
    static const char *const names[] = {"Cookie", "Origin", "X-Forwarded-Host", "Accept-Encoding",
                                        "Range",  "Foo",    "Connection"};
    static const char *const values[] = {"gzip", "Foo", "Accept-Encoding"};
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        if (random_below(random, 2))
            headers_add(headers, names[i], values[random_below(random, 3)]);
    }
}

START_TEST(two_video_requests_with_one_key_are_forwarded_alike)
{
    uint64_t random = (uint64_t)_i;
    span vary = span_of("foo,x-forwarded-host,accept-encoding");
    int same_key = 0;
    for (int round = 0; round < 500; round++) {
        text headers[2] = {0}, keys[2] = {0}, forwarded[2] = {0}, stored_key = {0};
        for (int i = 0; i < 2; i++) {
            add_random_fields(&random, &headers[i]);
            vary_append_key(text_span(&headers[i]), false, vary, &keys[i]);
            forward_headers(text_span(&headers[i]), FORWARD_KEYED, vary, &(config){0}, false, &forwarded[i]);
        }
        vary_append_key(text_span(&forwarded[0]), false, vary, &stored_key);
        ck_assert_str_eq(stored_key.data, keys[0].data);
        if (span_equals(text_span(&keys[0]), text_span(&keys[1]))) {
            same_key++;
            ck_assert(span_equals(text_span(&forwarded[0]), text_span(&forwarded[1])));
        }
        text *all[] = {headers, headers + 1, keys, keys + 1, forwarded, forwarded + 1, &stored_key};
        for (size_t i = 0; i < sizeof all / sizeof *all; i++)
            text_free(all[i]);
    }
    ck_assert_int_gt(same_key, 50);
}
END_TEST

TCase *forwarding_cases(void)
{
    TCase *cases = tcase_create("forwarding");
    tcase_add_test(cases, gzip_is_accepted_by_name_or_wildcard_unless_its_weight_is_zero);
    tcase_add_loop_test(cases, two_video_requests_with_one_key_are_forwarded_alike, 0, 4);
    return cases;
}
