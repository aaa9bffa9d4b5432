#include "tests/unit/mpd/fixture.h"

static mpd_learned learn_window(const char *media, int first)
{
    return learn(
        "/live.mpd",
        format(LIVE_MPD("<SegmentTemplate timescale='10' startNumber='%d' media='%s'><SegmentTimeline>"
                        "<S t='%d' d='19'/><S d='21'/><S d='20'/></SegmentTimeline></SegmentTemplate>"),
               first, media, first * 20));
}

START_TEST(positions_survive_a_sliding_time_window)
{
    mpd_learned first = learn_window("$Time$", 100);
    mpd_segment before = find("/2040");
    mpd_learned second = learn_window("$Time$", 102);
    ck_assert(first.title == second.title && !second.restarted);
    ck_assert_uint_eq(find("/2040").position, 2);
    ck_assert_uint_eq(find("/2040").representation, before.representation);
    ck_assert_uint_eq(find("/2019").position, 1);
    ck_assert_str_eq(next_of("/2080"), "/2100");
    ck_assert_uint_eq(find("/2100").position, 5);
    ck_assert_str_eq(next_of("/2100"), "none");
    ck_assert(!matches("/2041") && !matches("/9000") && !matches("/20"));
    learn_window("$Time$", 100);
    ck_assert_uint_eq(find("/2040").position, 2);
}
END_TEST

START_TEST(positions_survive_a_sliding_number_window)
{
    learn_window("$Number$", 100);
    size_t bytes = mpd_catalog_measure(catalog).bytes;
    learn_window("$Number$", 150);
    ck_assert_uint_eq(find("/149").position, 49);
    ck_assert_uint_eq(find("/153").position, 53);
    ck_assert_str_eq(next_of("/153"), "/154");
    ck_assert(!matches("/100") && !matches("/200"));
    ck_assert_uint_eq(mpd_catalog_measure(catalog).bytes, bytes);
}
END_TEST

START_TEST(positions_survive_a_sliding_list)
{
    for (int i = 0; i < 5; i++)
        learn("/live.mpd", format(LIVE_MPD("<SegmentList duration='2'><SegmentURL media='%d'/><SegmentURL "
                                           "media='%d'/></SegmentList>"),
                                  i, i + 1));
    ck_assert_uint_eq(find("/5").position, 5);
    ck_assert_uint_eq(find("/3").position, 3);
    ck_assert(!matches("/2"));
    ck_assert_uint_eq(mpd_catalog_measure(catalog).titles, 1);
}
END_TEST

START_TEST(availability_follows_the_manifest)
{
    learn("/live.mpd",
          LIVE_MPD("<SegmentTemplate duration='4' availabilityTimeOffset='1.5' media='$Number$'/>"));
    mpd_segment segment = find("/10");
    ck_assert(segment.live);
    ck_assert_int_eq(segment.stream_start_ms, 1000000);
    ck_assert_int_eq(segment.available_ms, 1000000 + 40000 - 1500);
    ck_assert_int_eq(segment.leaves_ms, 1000000 + 40000 + 30000 + 4000);
    ck_assert(matches("/400000000") && !matches("/0"));
}
END_TEST

START_TEST(a_new_start_time_is_a_restart)
{
    learn_window("$Number$", 100);
    mpd_learned learned =
        learn("/live.mpd",
              "<MPD type='dynamic' availabilityStartTime='2020-01-01T00:00:00.5Z'><Period id='p'>" VIDEO(
                  "<SegmentTemplate duration='2' media='$Number$'/>") "</Period></MPD>");
    ck_assert(learned.restarted);
    ck_assert_uint_eq(find("/3").position, 2);
}
END_TEST

START_TEST(clock_urls_are_known)
{
    learn("/d/live.mpd", "<MPD type='dynamic'><UTCTiming schemeIdUri='urn:mpeg:dash:utc:http-iso:2014' "
                         "value='../time?iso now'/></MPD>");
    ck_assert_int_eq(mpd_catalog_reference(catalog, ORIGIN "/time?iso&cachebust=1"), MPD_CLOCK);
    ck_assert_int_eq(mpd_catalog_reference(catalog, ORIGIN "/d/now"), MPD_CLOCK);
    ck_assert_int_eq(mpd_catalog_reference(catalog, ORIGIN "/d/time"), MPD_UNNAMED);
}
END_TEST

void add_live_tests(TCase *tests)
{
    tcase_add_test(tests, positions_survive_a_sliding_time_window);
    tcase_add_test(tests, positions_survive_a_sliding_number_window);
    tcase_add_test(tests, positions_survive_a_sliding_list);
    tcase_add_test(tests, availability_follows_the_manifest);
    tcase_add_test(tests, a_new_start_time_is_a_restart);
    tcase_add_test(tests, clock_urls_are_known);
}
