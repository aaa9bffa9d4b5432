#include "server/http/cmcd.h"
#include "server/http/headers.h"
#include "tests/unit/server/suites.h"

static cmcd read_request(const char *target, const char *header_value)
{
    request asked = {0};
    cmcd data;
    ck_assert_ptr_null(target_read(target, &asked.target));
    if (header_value)
        headers_add(&asked.headers, "cmcd-request", header_value);
    cmcd_of_request(&asked, &data);
    request_free(&asked);
    return data;
}

START_TEST(version_1_in_a_query_has_its_next_url_encoded_twice)
{
    cmcd data = read_request("/1.m4s?CMCD=bl%3D2100%2Cbr%3D1500%2Cbs%2Cnor%3D%22..%252Fv%252F2.m4s%22%2C"
                             "nrr%3D%2210-19%22%2Cot%3Dv%2Csid%3D%22a%2Cb%22",
                             NULL);
    ck_assert(data.present && data.starved && data.is_video && data.next_ranged);
    ck_assert_uint_eq(data.bitrate_kbps, 1500);
    ck_assert_str_eq(data.next, "../v/2.m4s");
    ck_assert_uint_eq(data.next_range.last, 19);
    ck_assert_uint_eq(data.session, read_request("/", "sid=\"a,b\"").session);
    ck_assert_uint_ne(data.session, read_request("/", "sid=\"a,c\"").session);
}
END_TEST

START_TEST(version_2_lists_give_the_video_item_and_the_first_next_url)
{
    cmcd data =
        read_request("/", "br=(64;a 200;v),mtp=(9000),nor=(\"a b.m4s\";r=\"5-9\" \"c.m4s\"),bs=?0,v=2");
    ck_assert_uint_eq(data.bitrate_kbps, 200);
    ck_assert_str_eq(data.next, "a b.m4s");
    ck_assert(data.next_ranged && data.next_range.first == 5 && !data.starved);
}
END_TEST

START_TEST(what_is_absent_or_malformed_stays_zero)
{
    ck_assert(!read_request("/", NULL).present);
    cmcd data = read_request("/", "br=-1,br=x,br=99999999999,nor=\"a%0Ab\",nrr=\"9-1\",br=(");
    ck_assert(!data.bitrate_kbps && !data.next[0] && !data.next_ranged);
}
END_TEST

TCase *cmcd_cases(void)
{
    TCase *cases = tcase_create("cmcd");
    tcase_add_test(cases, version_1_in_a_query_has_its_next_url_encoded_twice);
    tcase_add_test(cases, version_2_lists_give_the_video_item_and_the_first_next_url);
    tcase_add_test(cases, what_is_absent_or_malformed_stays_zero);
    return cases;
}
