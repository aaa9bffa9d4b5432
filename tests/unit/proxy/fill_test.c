#include "tests/unit/proxy/rig.h"

static const char zeros[BODY_CHUNK_SIZE];

START_TEST(a_crowd_is_one_fetch_and_a_latecomer_gets_what_has_arrived)
{
    rig_open("");
    viewer *early = get("/1.m4s", "");
    transfer *only = take("/1.m4s");
    reply_head(only, 200, CACHEABLE, LENGTH_UNKNOWN);
    reply_data(only, span_of("one "));
    viewer *late = get("/1.m4s", "");
    ck_assert_str_eq(late->body.data, "one ");
    ck_assert(status_has(late, "collapsed") && late->suspended);
    reply_data(only, span_of("two"));
    ck_assert(!early->complete);
    reply_end(only);
    assert_served(early, "one two");
    assert_served(late, "one two");
    ck_assert_uint_eq(pending(), 0);
}
END_TEST

START_TEST(the_last_bytes_are_held_back_until_the_body_is_stored)
{
    rig_open("");
    viewer *asking = get("/a", "");
    transfer *only = take("/a");
    reply_head(only, 200, CACHEABLE, 4);
    reply_data(only, span_of("body"));
    ck_assert(!asking->complete);
    reply_end(only);
    assert_served(asking, "body");
    ck_assert(status_has(get("/a", ""), "hit"));
}
END_TEST

START_TEST(a_cut_body_is_not_stored_and_cuts_its_viewer)
{
    rig_open("");
    viewer *asking = get("/a", "");
    transfer *only = take("/a");
    reply_head(only, 200, CACHEABLE, LENGTH_UNKNOWN);
    reply_data(only, span_of("half"));
    reply_fail(only, false);
    ck_assert(asking->cut);
    miss("/a", CACHEABLE, "whole");
}
END_TEST

START_TEST(a_body_that_is_not_kept_waits_for_its_viewer_and_ends_with_it)
{
    rig_open("");
    viewer *slow = get("/a", "");
    slow->stalled = true;
    transfer *only = take("/a");
    reply_head(only, 200, "Cache-Control: no-store", LENGTH_UNKNOWN);
    unsigned taken = 0;
    while (taken < 100 && reply_data(only, (span){zeros, sizeof zeros}) == FLOW_ON)
        taken++;
    ck_assert_uint_eq(taken, 4);
    read_on(slow);
    ck_assert(!only->paused && slow->body.size == 4 * sizeof zeros);
    slow->stalled = true;
    reply_data(only, (span){zeros, sizeof zeros});
    ck_assert_uint_le(body_heap_bytes(), 2 * sizeof zeros);
    leave(slow);
    ck_assert(only->cancelled);
}
END_TEST

START_TEST(a_body_that_will_be_kept_outlives_its_viewer)
{
    rig_open("");
    viewer *impatient = get("/a", "");
    impatient->stalled = true;
    transfer *only = take("/a");
    reply_head(only, 200, CACHEABLE, 4);
    leave(impatient);
    reply_data(only, span_of("body"));
    reply_end(only);
    assert_served(get("/a", ""), "body");
}
END_TEST

START_TEST(a_purged_fill_is_read_to_its_end_but_neither_joined_nor_stored)
{
    rig_open("");
    viewer *before = get("/a", "");
    transfer *old = take("/a");
    fill_table_cancel(rig_proxy()->fills, &(selector){.kind = SELECT_PREFIX, .path = span_of("/")});
    miss("/a", CACHEABLE, "new");
    reply(old, 200, CACHEABLE, "old");
    assert_served(before, "old");
    assert_served(get("/a", ""), "new");
}
END_TEST

START_TEST(past_the_limit_a_miss_is_refused_but_may_still_join)
{
    rig_open("--max-fills 1");
    get("/a", "");
    ck_assert_uint_eq(get("/b", "")->status, 503);
    ck_assert(get("/a", "")->suspended);
    ck_assert_uint_eq(pending(), 1);
}
END_TEST

START_TEST(closing_ends_every_wait_and_starts_nothing_new)
{
    rig_open("");
    viewer *waiting = get("/a", ""), *reading = get("/b", "");
    take("/a");
    reply_head(take("/b"), 200, CACHEABLE, LENGTH_UNKNOWN);
    ck_assert_uint_eq(rig_proxy()->fetcher->outstanding, 2);
    ck_assert_uint_eq(rig_proxy()->waiting_exchanges, 2);
    fetcher_close(rig_proxy()->fetcher);
    settle();
    ck_assert(waiting->status == 502 && reading->cut);
    ck_assert_uint_eq(get("/c", "")->status, 503);
    ck_assert_uint_eq(pending(), 0);
}
END_TEST

TCase *fill_cases(void)
{
    TCase *cases = rig_case("fills");
    tcase_add_test(cases, a_crowd_is_one_fetch_and_a_latecomer_gets_what_has_arrived);
    tcase_add_test(cases, the_last_bytes_are_held_back_until_the_body_is_stored);
    tcase_add_test(cases, a_cut_body_is_not_stored_and_cuts_its_viewer);
    tcase_add_test(cases, a_body_that_is_not_kept_waits_for_its_viewer_and_ends_with_it);
    tcase_add_test(cases, a_body_that_will_be_kept_outlives_its_viewer);
    tcase_add_test(cases, a_purged_fill_is_read_to_its_end_but_neither_joined_nor_stored);
    tcase_add_test(cases, past_the_limit_a_miss_is_refused_but_may_still_join);
    tcase_add_test(cases, closing_ends_every_wait_and_starts_nothing_new);
    return cases;
}
