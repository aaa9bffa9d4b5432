#include "mpd/catalog/listing.h"
#include "mpd/formats.h"
#include "tests/unit/mpd/fixture.h"

#include <stdlib.h>
#include <string.h>

static uint64_t learn_template(const char *path, const char *media)
{
    return learn(path, format(STATIC_MPD("<SegmentTemplate duration='4' media='%s'/>"), media)).title;
}

START_TEST(an_echoed_token_makes_no_new_title)
{
    uint64_t title = learn_template("/m.mpd?token=100", "$Number$?v=1&amp;token=100");
    size_t bytes = mpd_catalog_measure(catalog).bytes;
    ck_assert_str_eq(next_of("/1?token=x&v=1&CMCD=br%3D1&user=2"), "/2?v=1&token=x&user=2");
    for (int i = 101; i < 200; i++)
        ck_assert_uint_eq(
            learn_template(format("/m.mpd?token=%d", i), format("$Number$?v=1&amp;token=%d", i)), title);
    ck_assert_uint_eq(mpd_catalog_measure(catalog).bytes, bytes);
    ck_assert_str_eq(next_of("/1?v=1&token=100"), "/2?v=1&token=100");
    ck_assert_str_eq(next_of("/1?v=1"), "/2?v=1");
    ck_assert(!matches("/1?v=2&token=199"));
    ck_assert_str_eq(mpd_manifest_url(mpd_catalog_manifest(catalog, title)), ORIGIN "/m.mpd");
}
END_TEST

START_TEST(dependencies_give_layers_whatever_their_order)
{
#define LAYER(id, needs) "<Representation id='" id "' dependencyId='" needs "'/>"
    learn("/m.mpd", "<MPD mediaPresentationDuration='PT8S'><Period><SegmentTemplate duration='4' "
                    "media='$RepresentationID$/$Number$' initialization='$RepresentationID$/init'/>"
                    "<AdaptationSet>" LAYER("top", " base  mid ")
                        LAYER("mid", "base") "</AdaptationSet><AdaptationSet>" LAYER("base", "")
                            LAYER("other", "") LAYER("more", "other") LAYER("alone", "absent")
                                LAYER("hen", "egg") LAYER("egg", "hen") "</AdaptationSet></Period></MPD>");
    const char *const paths[] = {"/base/1", "/mid/1", "/top/2", "/more/1", "/alone/1", "/hen/1", "/top/init"};
    for (int i = 0; i < 7; i++)
        ck_assert_int_eq(find(paths[i]).layer, "1232000"[i] - '0');
    ck_assert(find("/top/1").stack == find("/base/1").stack &&
              find("/more/1").stack != find("/base/1").stack);
}
END_TEST

START_TEST(a_signature_that_changes_with_the_viewer_is_a_token)
{
    learn_template("/m.mpd?user=a", "$Number$?signature=1");
    learn_template("/m.mpd?user=b", "$Number$?signature=2");
    ck_assert_str_eq(next_of("/1?signature=1"), "/2?signature=1");
}
END_TEST

START_TEST(other_segment_paths_make_another_title)
{
    uint64_t first = learn_template("/m.mpd?id=1", "one/$Number$");
    uint64_t second = learn_template("/m.mpd?id=2", "two/$Number$");
    ck_assert_uint_ne(first, second);
    ck_assert(find("/one/1").title == first && find("/two/1").title == second);
}
END_TEST

START_TEST(a_title_lists_a_url_whoever_wins_the_claim)
{
    uint64_t first = learn_template("/first.mpd", "$Number$");
    uint64_t ranged = learn("/ranged.mpd", STATIC_MPD("<BaseURL>v.mp4</BaseURL><SegmentList duration='4'>"
                                                      "<SegmentURL mediaRange='500-999'/></SegmentList>"))
                          .title;
    for (int i = 0; i < 200; i++)
        learn_template(format("/%d.mpd", i), "$Number$");
    ck_assert_uint_ne(find("/1").title, first);
    ck_assert(mpd_catalog_title_lists(catalog, first, ORIGIN "/1?user=2"));
    ck_assert(mpd_catalog_title_lists(catalog, ranged, ORIGIN "/v.mp4"));
    ck_assert(!mpd_catalog_title_lists(catalog, first, ORIGIN "/4"));
    ck_assert(!mpd_catalog_title_lists(catalog, ranged, ORIGIN "/1"));
    ck_assert(!mpd_catalog_title_lists(catalog, 0, ORIGIN "/1"));
}
END_TEST

START_TEST(a_shared_advertisement_does_not_merge_titles)
{
    for (int i = 0; i < 3; i++)
        learn(format("/m.mpd?id=%d", i),
              format("<MPD><Period duration='PT4S'>" VIDEO(
                         "<BaseURL>ad.mp4</BaseURL>") "</Period><Period "
                                                      "duration='PT1H'>" VIDEO("<BaseURL>%d.mp4</"
                                                                               "BaseURL>") "</"
                                                                                           "Period>"
                                                                                           "</MPD>",
                     i));
    ck_assert_uint_eq(mpd_catalog_measure(catalog).titles, 3);
}
END_TEST

START_TEST(identities_are_the_same_in_every_catalog)
{
    learn_template("/m.mpd?token=1", "$Number$");
    mpd_segment here = find("/1"), there;
    open_catalog();
    const char *xml = STATIC_MPD("<SegmentTemplate duration='4' media='$Number$'/>");
    mpd_manifest *manifest =
        mpd_manifest_parse(xml, strlen(xml), "https://other.test/m.mpd", &(mpd_error){0});
    ck_assert(manifest && mpd_catalog_learn(catalog, manifest, &(mpd_learned){0}));
    ck_assert(mpd_catalog_find(catalog, "https://other.test/1", NULL, &there));
    ck_assert(here.title == there.title && here.representation == there.representation);
}
END_TEST

/* A lookup examines far fewer candidates than this, so it passes only if the index tells them apart. */
START_TEST(look_alike_titles_are_all_found)
{
    enum { TITLES = 1000 };
    static const char *const forms[][4] = {{"t", "-$Number$", "-1", ""},
                                           {"t", "$Number%03d$", "001", ""},
                                           {"s$Number$?v=1&amp;id=", "", "", "s1?v=1&id="},
                                           {"s?id=", "&amp;n=$Number$", "&n=1", ""}};
    const char *const *form = forms[_i % 4];
    uint64_t titles[TITLES];
    for (int i = 0; i < TITLES; i++)
        titles[i] = learn_template(format(_i < 4 ? "/%d.mpd?other=%d" : "/%d.mpd?id=%d", i, i),
                                   format("%s%d%s", form[0], i, form[1]));
    for (int i = 0; i < TITLES; i++)
        ck_assert_uint_eq(find(format("/%s%d%s", *form[3] ? form[3] : form[0], i, form[2])).title, titles[i]);
}
END_TEST

START_TEST(titles_in_use_outlast_idle_ones)
{
    enum { BOUND = 64 << 10 };
    bound_catalog(BOUND);
    learn_template("/hot.mpd", "hot/$Number$");
    uint64_t idle = learn_template("/idle.mpd", "idle/$Number$");
    for (int i = 0; i < 200; i++) {
        learn_template(format("/%d.mpd", i), format("%d/$Number$", i));
        ck_assert(matches("/hot/1"));
        ck_assert_uint_le(mpd_catalog_measure(catalog).bytes, BOUND);
    }
    ck_assert(!matches("/idle/1") && !mpd_catalog_manifest(catalog, idle) && matches("/199/1"));
    ck_assert_uint_eq(mpd_catalog_measure(catalog).titles + mpd_catalog_measure(catalog).evictions, 202);
}
END_TEST

START_TEST(titles_never_played_go_first)
{
    bound_catalog(64 << 10);
    learn_template("/film.mpd", "film/$Number$");
    ck_assert(matches("/film/1"));
    for (int i = 0; i < 400; i++)
        learn_template(format("/%d/m.mpd", i / 2), "$Number$");
    ck_assert(matches("/film/2") && !matches("/0/1"));
}
END_TEST

START_TEST(new_titles_get_their_chance_among_played_ones)
{
    bound_catalog(256 << 10);
    for (int i = 0; i < 400; i++) {
        learn_template(format("/%d/m.mpd", i), "$Number$");
        ck_assert(i < 3 || matches(format("/%d/1", i - 3)));
    }
    ck_assert(!matches("/0/1"));
}
END_TEST

START_TEST(a_manifest_larger_than_the_bound_is_refused)
{
    bound_catalog(100);
    mpd_manifest *manifest = mpd_manifest_parse("<MPD/>", 6, ORIGIN "/m.mpd", &(mpd_error){0});
    ck_assert(manifest && !mpd_catalog_learn(catalog, manifest, &(mpd_learned){0}));
    ck_assert_uint_eq(mpd_catalog_measure(catalog).titles, 0);
}
END_TEST

static void learn_ladder(void)
{
    learn(
        "/m.mpd",
        "<MPD mediaPresentationDuration='PT12S'><Period><AdaptationSet mimeType='video/mp4'>"
        "<SegmentTemplate duration='2' media='$RepresentationID$/$Number$'/>"
        "<Representation id='high' bandwidth='900'><SegmentTemplate timescale='10' "
        "duration='40'/></Representation>"
        "<Representation id='low' bandwidth='100'/><Representation id='mid' bandwidth='500'/></AdaptationSet>"
        "<AdaptationSet mimeType='audio/mp4'><SegmentTemplate duration='2' media='a/$Number$'/>"
        "<Representation bandwidth='64'/></AdaptationSet>" VIDEO(
            "<SegmentTemplate duration='2' media='other/$Number$'/>") "</Period></MPD>");
}

START_TEST(a_ladder_is_the_video_by_rising_bandwidth)
{
    learn_ladder();
    mpd_ladder ladder;
    ck_assert(mpd_catalog_ladder(catalog, ORIGIN "/mid/1", NULL, &ladder));
    ck_assert_uint_eq(ladder.count, 4);
    ck_assert_mem_eq(ladder.bandwidths, ((uint32_t[]){100, 500, 900, 1000}), 4 * sizeof(uint32_t));
    ck_assert_uint_eq(ladder.audio_bandwidth, 64);
    ck_assert(!mpd_catalog_ladder(catalog, ORIGIN "/a/1", NULL, &ladder));
}
END_TEST

START_TEST(a_switch_carries_on_at_the_same_time)
{
    learn_ladder();
    ck_assert_str_eq(switch_from("/low/2?user=1", 1), "/mid/3?user=1");
    ck_assert_str_eq(switch_from("/low/2", 0), "/low/3");
    ck_assert_str_eq(switch_from("/low/2", 2), "/high/2");
    ck_assert_str_eq(switch_from("/low/3", 2), "/high/2");
    ck_assert_str_eq(switch_from("/high/2", 0), "/low/5");
    ck_assert_str_eq(switch_from("/low/6", 1), "none");
    ck_assert_str_eq(switch_from("/low/1", 4), "none");
}
END_TEST

void add_catalog_tests(TCase *tests)
{
    tcase_add_test(tests, a_ladder_is_the_video_by_rising_bandwidth);
    tcase_add_test(tests, a_switch_carries_on_at_the_same_time);
    tcase_add_test(tests, an_echoed_token_makes_no_new_title);
    tcase_add_test(tests, dependencies_give_layers_whatever_their_order);
    tcase_add_test(tests, a_signature_that_changes_with_the_viewer_is_a_token);
    tcase_add_test(tests, other_segment_paths_make_another_title);
    tcase_add_test(tests, a_title_lists_a_url_whoever_wins_the_claim);
    tcase_add_test(tests, a_shared_advertisement_does_not_merge_titles);
    tcase_add_test(tests, identities_are_the_same_in_every_catalog);
    tcase_add_loop_test(tests, look_alike_titles_are_all_found, 0, 8);
    tcase_add_test(tests, titles_in_use_outlast_idle_ones);
    tcase_add_test(tests, titles_never_played_go_first);
    tcase_add_test(tests, new_titles_get_their_chance_among_played_ones);
    tcase_add_test(tests, a_manifest_larger_than_the_bound_is_refused);
}
