#include "tests/unit/proxy/rig.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define LONG_AGO "Mon, 01 Jan 2024 00:00:00 GMT"

START_TEST(a_miss_waits_for_the_origin_and_the_next_request_hits)
{
    rig_open("");
    viewer *first = get("/a", "");
    ck_assert(first->suspended && first->exchange->lookup.state == LOOKUP_AWAIT_FILL);
    reply(take("/a"), 200, CACHEABLE, "body");
    assert_served(first, "body");
    ck_assert_str_eq(field_of(&first->headers, "Cache-Status"), "edge; fwd=uri-miss; fwd-status=200; stored");
    advance(5000);
    for (int again = 0; again < 2; again++) { /* the second comes from the response cache */
        viewer *hit = get("/a", "");
        assert_served(hit, "body");
        ck_assert_str_eq(field_of(&hit->headers, "Cache-Status"), "edge; hit; ttl=3595");
        ck_assert_str_eq(field_of(&hit->headers, "Age"), "5");
    }
    ck_assert_uint_eq(pending(), 0);
}
END_TEST

static const struct {
    bool reused;
    const char *fields;
} reuse_rules[] = {
    {true, "Expires: Fri, 15 Jan 2027 09:00:00 GMT"},
    {true, "Cache-Control: max-age=0, s-maxage=600"},
    {true, "Cache-Control: Public, MAX-AGE=600\nExpires: " LONG_AGO},
    {false, ""},
    {false, "Expires: 0"},
    {false, "Cache-Control: max-age=600, s-maxage=0"},
    {false, "Cache-Control: max-age=600\nAge: 700"},
    {false, "Cache-Control: max-age=600, no-store"},
    {false, "Cache-Control: max-age=600, no-cache"},
    {false, "Cache-Control: max-age=600, private"},
    {false, CACHEABLE "Vary: *"},
};

/* RFC 9111 sections 3 and 4.2. */
START_TEST(response_headers_decide_what_is_reused)
{
    rig_open("");
    miss("/a", reuse_rules[_i].fields, "body");
    viewer *second = get("/a", "");
    ck_assert_uint_eq(pending(), !reuse_rules[_i].reused);
    if (pending())
        reply(take("/a"), 200, reuse_rules[_i].fields, "body");
    assert_served(second, "body");
}
END_TEST

START_TEST(a_fresh_response_goes_stale_with_time)
{
    rig_open("");
    miss("/a", "Cache-Control: max-age=2", "old");
    advance(1999);
    assert_served(get("/a", ""), "old");
    advance(1);
    miss("/a", CACHEABLE, "new");
    ck_assert(status_has(get("/a", ""), "hit"));
}
END_TEST

START_TEST(a_stale_response_is_revalidated_and_takes_the_new_headers)
{
    rig_open("");
    miss("/a",
         _i ? "Cache-Control: max-age=0\nX-Note: first\nETag: \"v1\""
            : "Cache-Control: max-age=0\nX-Note: first\nLast-Modified: " LONG_AGO,
         "body");
    viewer *checked = get("/a", "");
    transfer *check = take("/a");
    ck_assert_str_eq(field_of(&check->headers, _i ? "If-None-Match" : "If-Modified-Since"),
                     _i ? "\"v1\"" : LONG_AGO);
    reply(check, 304, CACHEABLE "X-Note: second", "");
    assert_served(checked, "body");
    ck_assert(status_has(checked, "edge; fwd=stale; fwd-status=304"));
    viewer *hit = get("/a", "");
    ck_assert(status_has(hit, "hit"));
    ck_assert_str_eq(field_of(&hit->headers, "X-Note"), "second");
}
END_TEST

static const struct {
    unsigned status;
    const char *fields;
} conditions[] = {
    {304, "If-None-Match: \"v1\""},
    {304, "If-None-Match: \"v0\", W/\"v1\""},
    {304, "If-None-Match: *"},
    {304, "If-Modified-Since: " LONG_AGO},
    {200, "If-None-Match: \"v0\"\nIf-Modified-Since: " LONG_AGO},
    {200, "If-Modified-Since: Sun, 31 Dec 2023 00:00:00 GMT"},
    {200, "If-Modified-Since: yesterday"},
};

START_TEST(a_viewers_conditions_are_answered_from_the_store)
{
    rig_open("");
    miss("/a", CACHEABLE "ETag: \"v1\"\nLast-Modified: " LONG_AGO, "body");
    viewer *asking = get("/a", conditions[_i].fields);
    ck_assert_uint_eq(asking->status, conditions[_i].status);
    ck_assert_str_eq(field_of(&asking->headers, "ETag"), "\"v1\"");
    ck_assert_uint_eq(pending(), 0);
}
END_TEST

START_TEST(an_expired_copy_stands_in_for_a_failing_origin)
{
    rig_open("");
    miss("/a", "Cache-Control: max-age=1", "old");
    advance(2000);
    viewer *late = get("/a", "");
    reply_fail(take("/a"), true);
    assert_served(late, "old");
    viewer *cold = get("/b", "");
    reply_fail(take("/b"), true);
    ck_assert_uint_eq(cold->status, 504);
}
END_TEST

START_TEST(a_request_that_joined_another_variant_fetches_its_own)
{
    rig_open("");
    viewer *german = get("/a", "Accept-Language: de"), *french = get("/a", "Accept-Language: fr");
    ck_assert_uint_eq(pending(), 1);
    reply(take("/a"), 200, CACHEABLE "Vary: Accept-Language", "neither");
    while (pending()) {
        transfer *own = take("/a");
        reply(own, 200, CACHEABLE "Vary: Accept-Language", field_of(&own->headers, "Accept-Language"));
    }
    assert_served(german, "de");
    assert_served(french, "fr");
    assert_served(get("/a", "Accept-Language: de"), "de");
    ck_assert_uint_eq(pending(), 0);
}
END_TEST

START_TEST(a_request_that_joined_a_private_response_passes)
{
    rig_open("");
    viewer *first = get("/a", ""), *second = get("/a", "");
    reply(take("/a"), 200, "Cache-Control: private", "the first's");
    assert_served(first, "the first's");
    reply(take("/a"), 200, CACHEABLE, "the second's");
    assert_served(second, "the second's");
    ck_assert(status_has(second, "fwd=bypass"));
}
END_TEST

START_TEST(an_origin_that_always_varies_on_something_else_ends_in_a_pass)
{
    rig_open("");
    viewer *asking = get("/a.m4s", "A: 1\nB: 1\nC: 1\nD: 1\nE: 1");
    char fields[64];
    unsigned fetches = 0;
    for (; pending(); fetches++) {
        snprintf(fields, sizeof fields, CACHEABLE "Vary: %c", 'A' + fetches);
        reply(take("/a.m4s"), 200, fields, "body");
    }
    assert_served(asking, "body");
    ck_assert_uint_eq(fetches, 5);
    ck_assert(status_has(asking, "fwd=bypass"));
}
END_TEST

/* Answers with those slices of a file of two and a half, each of whose bytes is its slice's letter. */
static void reply_with_slices(const char *range, size_t first, size_t last, const char *tag)
{
    char fields[160];
    size_t total = SLICE_SIZE / 2 * 5, start = first * SLICE_SIZE,
           end = last == 2 ? total : (last + 1) * SLICE_SIZE;
    transfer *asked = take("/big.mp4");
    ck_assert_str_eq(field_of(&asked->headers, "Range"), range);
    snprintf(fields, sizeof fields, CACHEABLE "ETag: %s\nContent-Range: bytes %zu-%zu/%zu", tag, start,
             end - 1, total);
    char *content = calloc(1, end - start + 1);
    for (size_t offset = start; offset < end; offset++)
        content[offset - start] = (char)('a' + offset / SLICE_SIZE);
    reply(asked, 206, fields, content);
    free(content);
}

START_TEST(a_body_too_large_to_keep_is_fetched_again_in_slices)
{
    rig_open("--max-object-size 1M");
    viewer *asking = get("/big.mp4", "");
    transfer *whole = take("/big.mp4");
    reply_head(whole, 200, CACHEABLE "ETag: \"1\"\nAccept-Ranges: bytes", SLICE_SIZE / 2 * 5);
    ck_assert(whole->cancelled);
    reply_with_slices("bytes=0-33554431", 0, 2, "\"1\"");
    ck_assert(asking->complete && asking->body.size == SLICE_SIZE / 2 * 5);
    ck_assert_str_eq(get("/big.mp4", "Range: bytes=1048575-1048576")->body.data, "ab");
    ck_assert_uint_eq(pending(), 0);
}
END_TEST

START_TEST(slices_of_two_versions_are_never_mixed)
{
    rig_open("");
    viewer *asking = get("/big.mp4", "Range: bytes=1048575-1048576");
    reply_with_slices("bytes=0-2097151", 0, 0, "\"1\""); /* an origin may send less than it was asked for */
    reply_with_slices("bytes=1048576-2097151", 1, 1, "\"2\"");
    ck_assert_uint_eq(asking->status, 0);
    reply_with_slices("bytes=0-2097151", 0, 1, "\"2\"");
    ck_assert(asking->complete);
    ck_assert_str_eq(asking->body.data, "ab");
    ck_assert_str_eq(field_of(&asking->headers, "ETag"), "\"2\"");
}
END_TEST

START_TEST(a_viewer_joins_a_run_at_any_of_its_slices)
{
    rig_open("");
    viewer *first = get("/big.mp4", "Range: bytes=0-2097152"),
           *second = get("/big.mp4", "Range: bytes=2097151-2097152");
    reply_with_slices("bytes=0-3145727", 0, 2, "\"1\"");
    ck_assert(first->complete);
    ck_assert_str_eq(second->body.data, "bc");
    ck_assert_uint_eq(pending(), 0);
}
END_TEST

START_TEST(only_if_cached_never_fetches)
{
    rig_open("");
    ck_assert_uint_eq(get("/a", "Cache-Control: only-if-cached")->status, 504);
    ck_assert_uint_eq(pending(), 0);
}
END_TEST

START_TEST(a_write_passes_and_drops_the_stored_copy)
{
    rig_open("");
    miss("/a", CACHEABLE, "old");
    viewer *writing = ask("PUT", "/a", "");
    transfer *passed = take("/a");
    ck_assert_str_eq(passed->method.data, "PUT");
    reply(passed, 204, "", "");
    ck_assert(writing->status == 204 && status_has(writing, "fwd=method"));
    miss("/a", CACHEABLE, "new");
}
END_TEST

TCase *lookup_cases(void)
{
    TCase *cases = rig_case("lookup");
    tcase_add_test(cases, a_miss_waits_for_the_origin_and_the_next_request_hits);
    tcase_add_loop_test(cases, response_headers_decide_what_is_reused, 0,
                        sizeof reuse_rules / sizeof *reuse_rules);
    tcase_add_test(cases, a_fresh_response_goes_stale_with_time);
    tcase_add_loop_test(cases, a_stale_response_is_revalidated_and_takes_the_new_headers, 0, 2);
    tcase_add_loop_test(cases, a_viewers_conditions_are_answered_from_the_store, 0,
                        sizeof conditions / sizeof *conditions);
    tcase_add_test(cases, an_expired_copy_stands_in_for_a_failing_origin);
    tcase_add_test(cases, a_request_that_joined_another_variant_fetches_its_own);
    tcase_add_test(cases, a_request_that_joined_a_private_response_passes);
    tcase_add_test(cases, an_origin_that_always_varies_on_something_else_ends_in_a_pass);
    tcase_add_test(cases, a_body_too_large_to_keep_is_fetched_again_in_slices);
    tcase_add_test(cases, slices_of_two_versions_are_never_mixed);
    tcase_add_test(cases, a_viewer_joins_a_run_at_any_of_its_slices);
    tcase_add_test(cases, only_if_cached_never_fetches);
    tcase_add_test(cases, a_write_passes_and_drops_the_stored_copy);
    return cases;
}
