#include "tests/unit/mpd/fixture.h"

#include <stdlib.h>

#define AVC "mimeType='video/mp4' codecs='avc1.4d401e'"
#define HEVC "mimeType='video/mp4' codecs='hvc1.1.6.L93.90'"
#define SWITCHES_TO(ids)                                                                                     \
    "<SupplementalProperty schemeIdUri='urn:mpeg:dash:adaptation-set-switching:2016' value='" ids "'/>"
#define TRICK_MODE "<EssentialProperty schemeIdUri='http://dashif.org/guidelines/trickmode' value='sd'/>"

/* Its one representation is at /ID/NUMBER. */
static const char *set(const char *id, int bandwidth, const char *attributes, const char *descriptors)
{
    return format("<AdaptationSet id='%s' %s>%s<Representation id='%s' bandwidth='%d'/></AdaptationSet>", id,
                  attributes, descriptors, id, bandwidth);
}

static void learn_sets(const char *first, const char *second, const char *third)
{
    learn("/m.mpd", format("<MPD mediaPresentationDuration='PT8S'><Period><SegmentTemplate duration='2' "
                           "media='$RepresentationID$/$Number$'/>%s%s%s</Period></MPD>",
                           first, second, third));
}

static const char *rungs_at(const char *path)
{
    mpd_ladder ladder;
    if (!mpd_catalog_ladder(catalog, format(ORIGIN "%s", path), NULL, &ladder))
        return "none";
    const char *rungs = format("%u", ladder.bandwidths[0]);
    for (size_t i = 1; i < ladder.count; i++)
        rungs = format("%s %u", rungs, ladder.bandwidths[i]);
    return rungs;
}

static const struct {
    const char *attributes, *descriptors, *from_sd, *from_hd;
} second_sets[] = {
    {"mimeType='video/mp4' codecs='avc3.640028'", "<Role value='main'/>", "100 900", "100 900"},
    {HEVC, SWITCHES_TO("other, sd"), "100 900", "100 900"},
    {HEVC, SWITCHES_TO("s"), "100", "900"},
    {"mimeType='video/mp2t' codecs='avc1.4d401e'", "", "100", "900"},
    {AVC, "<Role value='sign'/>", "100", "900"},
    {AVC, "<Viewpoint value='goal'/>", "100", "900"},
    {AVC, TRICK_MODE SWITCHES_TO("sd"), "100", "none"},
};

START_TEST(switchable_sets_share_a_ladder)
{
    learn_sets(set("sd", 100, AVC, ""),
               set("hd", 900, second_sets[_i].attributes, second_sets[_i].descriptors), "");
    ck_assert_str_eq(rungs_at("/sd/1"), second_sets[_i].from_sd);
    ck_assert_str_eq(rungs_at("/hd/1"), second_sets[_i].from_hd);
}
END_TEST

START_TEST(a_set_joins_the_ladders_that_it_switches_between)
{
    learn_sets(set("sd", 100, AVC, ""), set("uhd", 900, HEVC, ""), set("hd", 500, AVC, SWITCHES_TO("uhd")));
    ck_assert_str_eq(rungs_at("/sd/1"), "100 500 900");
    mpd_location next;
    ck_assert(mpd_catalog_switch(catalog, ORIGIN "/sd/1", NULL, 2, &next));
    ck_assert_str_eq(next.url, ORIGIN "/uhd/2");
    free(next.url);
}
END_TEST

START_TEST(a_ladder_gives_the_extremes_of_its_period)
{
    learn_sets(format("%s%s", set("sd", 100, AVC, ""), set("uhd", 900, HEVC, "")),
               set("trick", 2000, AVC, TRICK_MODE),
               format("%s%s", set("surround", 640, "contentType='audio'", ""),
                      set("stereo", 64, "contentType='audio'", "")));
    mpd_ladder ladder;
    ck_assert(mpd_catalog_ladder(catalog, ORIGIN "/sd/1", NULL, &ladder));
    ck_assert_uint_eq(ladder.count, 1);
    ck_assert_uint_eq(ladder.top_bandwidth, 900);
    ck_assert_uint_eq(ladder.audio_bandwidth, 640);
    ck_assert_uint_eq(ladder.lowest_audio_bandwidth, 64);
}
END_TEST

void add_ladder_tests(TCase *tests)
{
    tcase_add_loop_test(tests, switchable_sets_share_a_ladder, 0, sizeof second_sets / sizeof *second_sets);
    tcase_add_test(tests, a_set_joins_the_ladders_that_it_switches_between);
    tcase_add_test(tests, a_ladder_gives_the_extremes_of_its_period);
}
