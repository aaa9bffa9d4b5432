#include "tests/unit/mpd/fixture.h"

#define CLOCK(url) "<UTCTiming schemeIdUri='urn:mpeg:dash:utc:http-head:2014' value='" url "'/>"

static uint64_t learn_media(const char *path, const char *media)
{
    return learn(path, format(STATIC_MPD("<SegmentTemplate duration='4' media='%s'/>"), media)).title;
}

static mpd_reference reference_at(const char *path)
{
    return mpd_catalog_reference(catalog, format(ORIGIN "%s", path));
}

static const struct {
    const char *manifest, *media;
} intruders[] = {
    {"/a/m.mpd", "/b/v/$Number$"},       {"/a/m.mpd", "/b/v/1"},
    {"/a/m.mpd", "/b/v/1?u=1"},          {"/m.mpd", "/b/v/$Number$?u=1"},
    {"/b/other/m.mpd", "/b/v/$Number$"}, {"/bb/m.mpd", "/b/v/$Number$"},
};

START_TEST(the_title_in_the_own_folder_wins_whichever_came_first)
{
    if (_i % 2)
        learn_media(intruders[_i / 2].manifest, intruders[_i / 2].media);
    uint64_t owner = learn_media("/b/m.mpd", "v/$Number$");
    uint64_t intruder = learn_media(intruders[_i / 2].manifest, intruders[_i / 2].media);
    ck_assert_uint_eq(find("/b/v/1?u=1").title, owner);
    ck_assert_str_eq(next_of("/b/v/1?u=1"), "/b/v/2?u=1");
    ck_assert(mpd_catalog_title_lists(catalog, intruder, ORIGIN "/b/v/1?u=1"));
}
END_TEST

START_TEST(no_number_of_outside_claims_hides_the_owner)
{
    uint64_t owner = learn_media("/b/m.mpd", "$Number$");
    for (int i = 0; i < 300; i++)
        learn_media(format("/a/%d.mpd", i), "/b/$Number$");
    ck_assert_uint_eq(find("/b/1").title, owner);
}
END_TEST

START_TEST(of_two_outside_claims_the_first_holds)
{
    uint64_t first = learn_media("/b/m.mpd", "/media/$Number$");
    learn_media("/a/m.mpd", "/media/$Number$");
    ck_assert_uint_eq(find("/media/1").title, first);
}
END_TEST

START_TEST(a_manifest_is_never_a_segment)
{
    learn("/a/m.mpd",
          STATIC_MPD("<SegmentList duration='1'><SegmentURL media='/b/live.MPD'/><SegmentURL media='x.m3u8'/>"
                     "<SegmentURL media='/b/play'/><SegmentURL media='/b/play?u=2'/></SegmentList>"));
    ck_assert(!matches("/b/live.MPD") && !matches("/a/x.m3u8") && matches("/b/play"));
    uint64_t script = learn_media("/b/play?u=1", "?segment=$Number$");
    ck_assert(!matches("/b/play") && !matches("/b/play?u=1") && !matches("/b/play?u=2"));
    ck_assert_uint_eq(find("/b/play?segment=1").title, script);
}
END_TEST

START_TEST(a_manifest_is_never_a_clock_or_a_patch)
{
    learn(
        "/b/play?u=1",
        "<MPD type='dynamic'>" CLOCK("play") CLOCK("/c/live.mpd") CLOCK(
            "time") "<PatchLocation>/d/live.mpd</PatchLocation><PatchLocation>?patch</PatchLocation></MPD>");
    ck_assert_int_eq(reference_at("/b/time"), MPD_CLOCK);
    const char *const manifests[] = {"/b/play?u=1", "/b/play?u=2", "/c/live.mpd", "/d/live.mpd"};
    for (size_t i = 0; i < sizeof manifests / sizeof *manifests; i++)
        ck_assert_int_eq(reference_at(manifests[i]), MPD_UNNAMED);
}
END_TEST

START_TEST(patches_and_steering_servers_are_known)
{
    learn("/b/m.mpd",
          "<MPD><BaseURL>media/</BaseURL><PatchLocation ttl='60'>patch?at=1</PatchLocation>"
          "<ContentSteering> /steer </ContentSteering><ContentSteering>http://[</ContentSteering></MPD>");
    ck_assert_int_eq(reference_at("/b/patch?at=2"), MPD_UPDATE);
    ck_assert_int_eq(reference_at("/steer?_DASH_pathway=a"), MPD_UPDATE);
    ck_assert_int_eq(reference_at("/b/media/patch"), MPD_UNNAMED);
}
END_TEST

void add_claim_tests(TCase *tests)
{
    tcase_add_loop_test(tests, the_title_in_the_own_folder_wins_whichever_came_first, 0,
                        2 * (sizeof intruders / sizeof *intruders));
    tcase_add_test(tests, no_number_of_outside_claims_hides_the_owner);
    tcase_add_test(tests, of_two_outside_claims_the_first_holds);
    tcase_add_test(tests, a_manifest_is_never_a_segment);
    tcase_add_test(tests, a_manifest_is_never_a_clock_or_a_patch);
    tcase_add_test(tests, patches_and_steering_servers_are_known);
}
