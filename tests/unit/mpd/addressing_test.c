#include "mpd/formats.h"
#include "tests/unit/mpd/fixture.h"

#include <string.h>

START_TEST(templates_give_the_first_and_second_segment)
{
    static const char *const cases[][3] = {
        {"a$$b-$Number%03d$.m4s", "/d/a$b-001.m4s", "/d/a$b-002.m4s"},
        {"$RepresentationID$$Number%03d$", "/d/v001", "/d/v002"},
        {"$Bandwidth$$Number$7.m4s", "/d/100017.m4s", "/d/100027.m4s"},
        {"QualityLevels($Bandwidth$)/Fragments(video=$Time$,format=mpd-time-csf)",
         "/d/QualityLevels(1000)/Fragments(video%3d0,format=mpd-time-csf)",
         "/d/QualityLevels(1000)/Fragments(video=4,format=mpd-time-csf)"},
        {"../$Number$/$Number%02d$$Time$", "/1/010", "/2/024"},
        {"s?n=$Number$&amp;t=$Time$", "/d/s?t=0&n=1", "/d/s?n=2&t=4"},
        {"?n=$Number$", "/d/play?n=1", "/d/play?n=2"},
        {"a b%2Fc%2f{$Number$}", "/d/a b%2fc%2F{1}", "/d/a%20b%2Fc%2f%7B2%7D"},
        {"//ORIGIN.test:80/$Other$/$Number$", "/$Other$/1", NULL}};
    learn("/d/play", format(STATIC_MPD("<SegmentTemplate duration='4' media='%s'/>"), cases[_i][0]));
    ck_assert_uint_eq(find(cases[_i][1]).position, 0);
    if (cases[_i][2]) {
        ck_assert_str_eq(next_of(cases[_i][1]), cases[_i][2]);
        ck_assert_uint_eq(find(cases[_i][2]).position, 1);
    }
}
END_TEST

START_TEST(only_the_numbers_of_a_static_title_match)
{
    learn("/m.mpd", STATIC_MPD("<SegmentTemplate duration='2' startNumber='98' endNumber='100' "
                               "initialization='097' media='$Number%03d$'/>"));
    ck_assert_int_eq(find("/097").kind, MPD_INIT);
    ck_assert_str_eq(next_of("/097"), "/098");
    ck_assert_uint_eq(find("/100").duration_ms, 2000);
    ck_assert_str_eq(next_of("/100"), "none");
    ck_assert(!matches("/96") && !matches("/096") && !matches("/101") && !matches("/99") &&
              !matches("/0099"));
    ck_assert(!matches("/18446744073709551715"));
}
END_TEST

START_TEST(a_single_file_is_told_apart_by_range)
{
    learn("/m.mpd", STATIC_MPD("<BaseURL>v.mp4</BaseURL><SegmentBase indexRange='800-999'/>"));
    ck_assert_int_eq(find_range("/v.mp4", 0, 799).kind, MPD_INIT);
    ck_assert_int_eq(find_range("/v.mp4", 800, 999).kind, MPD_INDEX);
    ck_assert_int_eq(find_range("/v.mp4", 1000, 1999).kind, MPD_MEDIA);
    ck_assert_int_eq(find("/v.mp4").kind, MPD_MEDIA);
    ck_assert(find("/v.mp4").single_file);
    ck_assert_str_eq(next_of_range("/v.mp4", &(mpd_range){0, 799}), "/v.mp4 1000-");
    ck_assert_str_eq(next_of("/v.mp4"), "none");
}
END_TEST

START_TEST(a_list_of_ranges_has_positions_and_inner_indexes)
{
    learn("/m.mpd",
          STATIC_MPD("<BaseURL>v.mp4</BaseURL><SegmentList duration='5'><Initialization range='0-99'/>"
                     "<SegmentURL mediaRange='100-199' indexRange='100-119'/>"
                     "<SegmentURL mediaRange='200-299' indexRange='210-219'/></SegmentList>"));
    ck_assert_int_eq(find_range("/v.mp4", 100, 119).kind, MPD_INDEX);
    ck_assert_int_eq(find_range("/v.mp4", 100, 199).kind, MPD_MEDIA);
    ck_assert_uint_eq(find_range("/v.mp4", 250, 260).position, 1);
    ck_assert_str_eq(next_of_range("/v.mp4", &(mpd_range){100, 199}), "/v.mp4 200-299");
    ck_assert_str_eq(next_of_range("/v.mp4", &(mpd_range){200, 299}), "none");
    ck_assert(!mpd_catalog_find(catalog, ORIGIN "/v.mp4", &(mpd_range){300, 399}, &(mpd_segment){0}));
    ck_assert(find("/v.mp4").single_file && find("/v.mp4").kind == MPD_MEDIA);
}
END_TEST

START_TEST(separate_index_files_are_recognised)
{
    learn("/a.mpd", STATIC_MPD("<SegmentTemplate duration='4' media='$Number$.ts' index='$Number$.sidx'/>"));
    learn("/b.mpd",
          STATIC_MPD(
              "<BaseURL>b.ts</BaseURL><SegmentBase><RepresentationIndex sourceURL='b.sidx'/></SegmentBase>"));
    ck_assert_int_eq(find("/2.sidx").kind, MPD_INDEX);
    ck_assert_int_eq(find("/b.sidx").kind, MPD_INDEX);
    ck_assert_str_eq(next_of("/b.sidx"), "/b.ts");
}
END_TEST

START_TEST(next_stays_under_the_same_base_url)
{
    learn(
        "/m.mpd",
        STATIC_MPD(
            "<BaseURL>a/</BaseURL><BaseURL> b/ </BaseURL><SegmentTemplate duration='4' media='$Number$'/>"));
    ck_assert_str_eq(next_of("/b/1"), "/b/2");
    ck_assert_uint_eq(find("/a/1").representation, find("/b/1").representation);
}
END_TEST

START_TEST(sub_numbers_and_explicit_numbers_are_followed)
{
    learn("/m.mpd", STATIC_MPD("<SegmentTemplate media='$Number$_$SubNumber$'><SegmentTimeline>"
                               "<S d='4' k='2'/><S n='7' d='4' k='2'/></SegmentTimeline></SegmentTemplate>"));
    ck_assert_str_eq(next_of("/1_1"), "/1_2");
    ck_assert_str_eq(next_of("/1_2"), "/7_1");
    ck_assert_uint_eq(find("/7_2").position, 1);
    ck_assert(!matches("/1_3") && !matches("/2_1"));
}
END_TEST

START_TEST(a_representation_with_no_address_claims_no_url)
{
    learn("/m.mpd", STATIC_MPD(""));
    ck_assert(!matches("/m.mpd"));
}
END_TEST

static void cut_out(void *part, mpd_buffer *url)
{
    char *found = strstr(url->data, part);
    ck_assert_ptr_nonnull(found);
    url->size -= strlen(part);
    memmove(found, found + strlen(part), strlen(found + strlen(part)) + 1);
}

START_TEST(a_filter_cannot_cut_into_a_variable)
{
    static char *const parts[] = {"N03", "03", "-{", "}", "N"};
    const char *xml = STATIC_MPD("<SegmentTemplate duration='4' media='seg-$Number%03d$'/>");
    mpd_source source = {.url = ORIGIN "/m.mpd", .filter = cut_out, .context = parts[_i]};
    mpd_manifest *manifest = mpd_manifest_read(xml, strlen(xml), &source, &(mpd_error){0});
    ck_assert(manifest && mpd_catalog_learn(catalog, manifest, &(mpd_learned){0}));
    ck_assert_str_eq(next_of("/seg-001"), "/seg-002");
}
END_TEST

START_TEST(both_formats_know_a_codec_for_audio)
{
    static const char *const codecs[] = {"mp4a.40.2", "fLaC", "alac", "mha1", "vorbis"};
    learn("/m.mpd",
          format("<MPD mediaPresentationDuration='PT10S'><Period><AdaptationSet mimeType='video/mp4'>"
                 "<Representation codecs='%s'><SegmentTemplate duration='4' media='$Number$'/>"
                 "</Representation></AdaptationSet></Period></MPD>",
                 codecs[_i]));
    ck_assert_int_eq(find("/1").type, MPD_AUDIO);
    learn("/m.m3u8", format("#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1,CODECS=\"%s\"\na.m3u8\n", codecs[_i]));
    learn("/a.m3u8", "#EXTM3U\n#EXTINF:4,\na.mp4\n#EXT-X-ENDLIST\n");
    ck_assert_int_eq(find("/a.mp4").type, MPD_AUDIO);
}
END_TEST

void add_addressing_tests(TCase *tests)
{
    tcase_add_loop_test(tests, templates_give_the_first_and_second_segment, 0, 9);
    tcase_add_test(tests, only_the_numbers_of_a_static_title_match);
    tcase_add_test(tests, a_single_file_is_told_apart_by_range);
    tcase_add_test(tests, a_list_of_ranges_has_positions_and_inner_indexes);
    tcase_add_test(tests, separate_index_files_are_recognised);
    tcase_add_test(tests, next_stays_under_the_same_base_url);
    tcase_add_test(tests, sub_numbers_and_explicit_numbers_are_followed);
    tcase_add_test(tests, a_representation_with_no_address_claims_no_url);
    tcase_add_loop_test(tests, a_filter_cannot_cut_into_a_variable, 0, 5);
    tcase_add_loop_test(tests, both_formats_know_a_codec_for_audio, 0, 5);
}
