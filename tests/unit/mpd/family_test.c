#include "tests/unit/mpd/playlists.h"

#include <stdlib.h>

#define THREE(folder) SEGMENT(folder "1.m4s") SEGMENT(folder "2.m4s") SEGMENT(folder "3.m4s")

static const struct {
    const char *path, *text;
} documents[] = {
    {"/film/m.m3u8", "#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"a\",URI=\"en/i.m3u8\"\n"
                     "#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=50,URI=\"hi/frames.m3u8\"\n" VARIANT(
                         "BANDWIDTH=9000,AVERAGE-BANDWIDTH=5000,CODECS=\"mp4a.40.2,avc1.64001f\"",
                         "hi/i.m3u8") VARIANT("BANDWIDTH=1000,CODECS=\"avc1.42c01e\"", "lo/i.m3u8")
                         VARIANT("BANDWIDTH=1100,CODECS=\"avc1.42c01e\"", "lo/i.m3u8")
                             VARIANT("BANDWIDTH=3000,CODECS=\"hvc1.1\"", "hevc/i.m3u8")
                                 VARIANT("BANDWIDTH=64,CODECS=\"mp4a.40.2\"", "en/i.m3u8")},
    {"/film/hi/i.m3u8", ON_DEMAND(THREE(""))},
    {"/film/lo/i.m3u8", ON_DEMAND(THREE(""))},
    {"/film/en/i.m3u8", ON_DEMAND(THREE(""))},
    {"/film/hi/frames.m3u8", ON_DEMAND("#EXT-X-I-FRAMES-ONLY\n#EXT-X-BYTERANGE:99@0\n" SEGMENT("1.m4s"))},
    {"/film/m.mpd", STATIC_MPD("<SegmentTemplate duration='4' media='lo/$Number$.m4s'/>")},
};

enum { PLAYLISTS = 5, DOCUMENTS = 6 };

static void learn_shuffled(size_t count, unsigned seed)
{
    size_t order[DOCUMENTS] = {0};
    for (size_t i = 0; i < count; i++) {
        size_t other = (size_t)rand_r(&seed) % (i + 1);
        order[i] = order[other];
        order[other] = i;
    }
    for (size_t i = 0; i < count; i++)
        learn(documents[order[i]].path, documents[order[i]].text);
}

START_TEST(playlists_make_the_same_title_in_any_order)
{
    uint64_t title = learn(documents[0].path, documents[0].text).title;
    open_catalog();
    learn_shuffled(PLAYLISTS, (unsigned)_i);
    mpd_segment high = find("/film/hi/1.m4s"), low = find("/film/lo/1.m4s"), audio = find("/film/en/1.m4s");
    ck_assert(high.title == title && low.title == title && audio.title == title);
    ck_assert_str_eq(format("%u %u %u", high.bandwidth, low.bandwidth, audio.bandwidth), "5000 1000 64");
    ck_assert(high.type == MPD_VIDEO && !high.single_file && audio.type == MPD_AUDIO);
    ck_assert_uint_eq(mpd_catalog_measure(catalog).titles, 1);
    mpd_ladder ladder;
    ck_assert(mpd_catalog_ladder(catalog, ORIGIN "/film/lo/1.m4s", NULL, &ladder));
    ck_assert(ladder.count == 2 && ladder.bandwidths[1] == 5000 && ladder.audio_bandwidth == 0);
    ck_assert_str_eq(switch_from("/film/lo/1.m4s", 1), "/film/hi/2.m4s");
    ck_assert_str_eq(switch_from("/film/hi/3.m4s", 0), "none");
}
END_TEST

START_TEST(an_mpd_joins_them_in_any_order_and_describes_what_it_lists)
{
    learn_shuffled(DOCUMENTS, (unsigned)_i);
    mpd_segment shared = find("/film/lo/2.m4s"), other = find("/film/hi/2.m4s");
    ck_assert(shared.traits == MPD_IN_BOTH && other.traits == MPD_IN_PLAYLIST);
    ck_assert_uint_eq(shared.title, other.title);
    ck_assert_uint_eq(mpd_catalog_measure(catalog).titles, 1);
    for (size_t i = 0; i < DOCUMENTS; i++)
        ck_assert(mpd_catalog_title_lists(catalog, shared.title, format(ORIGIN "%s", documents[i].path)));
}
END_TEST

START_TEST(formats_in_folders_of_their_own_are_one_title)
{
    uint64_t title =
        learn("/film/dash/m.mpd", STATIC_MPD("<SegmentTemplate duration='4' media='../cmaf/$Number$.m4s'/>"))
            .title;
    ck_assert_uint_eq(learn("/film/hls/v.m3u8", ON_DEMAND(THREE("../cmaf/"))).title, title);
}
END_TEST

START_TEST(a_shared_advertisement_or_a_stranger_joins_no_titles)
{
    uint64_t film =
        learn("/film/m.mpd", STATIC_MPD("<SegmentTemplate duration='4' media='$Number$.m4s'/>")).title;
    ck_assert_uint_ne(learn("/film/other.m3u8", ON_DEMAND(SEGMENT("1.m4s") THREE("own/"))).title, film);
    ck_assert_uint_ne(learn("/stranger/v.m3u8", ON_DEMAND(THREE("/film/"))).title, film);
    uint64_t show = learn("/show/v.m3u8", ON_DEMAND(THREE(""))).title;
    ck_assert_uint_ne(
        learn("/stranger/m.mpd", STATIC_MPD("<SegmentTemplate duration='4' media='/show/$Number$.m4s'/>"))
            .title,
        show);
    ck_assert_uint_eq(find("/show/2.m4s").title, show);
    learn("/stranger/m.m3u8", "#EXTM3U\n" VARIANT("BANDWIDTH=1", "/show/v.m3u8"));
    ck_assert_uint_eq(find("/show/2.m4s").title, show);
}
END_TEST

START_TEST(a_playlist_stays_with_its_first_parent_and_is_listed_by_both)
{
    const char *parent = "#EXTM3U\n" VARIANT("BANDWIDTH=1", "v.m3u8");
    uint64_t first = learn("/a.m3u8", parent).title;
    learn("/v.m3u8", window_of(1, 0, 4, ""));
    uint64_t second = learn("/b.m3u8", parent).title;
    ck_assert_uint_eq(learn("/v.m3u8", window_of(2, 0, 4, "")).title, first);
    ck_assert(second != first && mpd_catalog_title_lists(catalog, second, ORIGIN "/3.ts"));
}
END_TEST

START_TEST(one_script_serves_every_playlist)
{
    for (int id = 0; id < 3; id++) {
        learn(format("/play?id=%d", id), format("#EXTM3U\n" VARIANT("BANDWIDTH=1", "play?id=%d&r=1")
                                                    VARIANT("BANDWIDTH=2", "play?id=%d&r=2"),
                                                id, id));
        for (int rung = 1; rung <= 2; rung++)
            learn(format("/play?id=%d&r=%d", id, rung),
                  format(ON_DEMAND(SEGMENT("%d/%d/1.ts") SEGMENT("%d/%d/2.ts")), id, rung, id, rung));
    }
    uint64_t first = learn("/play?id=0", "#EXTM3U\n" VARIANT("BANDWIDTH=1", "play?id=0&r=1")
                                             VARIANT("BANDWIDTH=2", "play?id=0&r=2"))
                         .title;
    ck_assert_uint_eq(mpd_catalog_measure(catalog).titles, 3);
    ck_assert(find("/0/1/1.ts").title == first && find("/1/1/1.ts").title != first);
    ck_assert(find("/2/1/1.ts").title == find("/2/2/1.ts").title &&
              find("/2/1/1.ts").title != find("/1/1/1.ts").title);
    ck_assert_uint_eq(find("/0/2/1.ts").bandwidth, 2);
    ck_assert_str_eq(switch_from("/1/1/1.ts", 1), "/1/2/2.ts");
}
END_TEST

START_TEST(an_orphans_bitrate_follows_its_segments_in_few_steps)
{
    learn("/v.m3u8", ON_DEMAND(THREE("")));
    ck_assert_uint_eq(mpd_catalog_weigh(catalog, ORIGIN "/1.m4s", 500), 1000);
    ck_assert_uint_eq(mpd_catalog_weigh(catalog, ORIGIN "/2.m4s", 700), 1000);
    ck_assert_uint_eq(mpd_catalog_weigh(catalog, ORIGIN "/3.m4s", 4800), 4000);
    ck_assert_uint_eq(find("/1.m4s").bandwidth, 4000);
    learn("/w.m3u8", ON_DEMAND("#EXT-X-BITRATE:300\n" THREE("w")));
    ck_assert_uint_eq(find("/w1.m4s").bandwidth, 300000);
}
END_TEST

START_TEST(a_full_catalog_keeps_its_bound_and_its_count)
{
    enum { MAX_BYTES = 24 << 10 };
    bound_catalog(MAX_BYTES);
    unsigned seed = (unsigned)_i;
    for (int i = 0; i < 300; i++) {
        size_t which = (size_t)rand_r(&seed) % DOCUMENTS;
        int copy = rand_r(&seed) % 3;
        learn(format("/%d%s", copy, documents[which].path), documents[which].text);
        switch_from(format("/%d/film/lo/1.m4s", copy), 1);
        mpd_catalog_usage usage = mpd_catalog_measure(catalog);
        ck_assert(usage.bytes <= MAX_BYTES && usage.titles <= 3 * (size_t)DOCUMENTS);
    }
    ck_assert_uint_gt(mpd_catalog_measure(catalog).evictions, 0);
}
END_TEST

void add_family_tests(TCase *tests)
{
    tcase_add_loop_test(tests, playlists_make_the_same_title_in_any_order, 0, 12);
    tcase_add_loop_test(tests, an_mpd_joins_them_in_any_order_and_describes_what_it_lists, 0, 24);
    tcase_add_test(tests, formats_in_folders_of_their_own_are_one_title);
    tcase_add_test(tests, a_shared_advertisement_or_a_stranger_joins_no_titles);
    tcase_add_test(tests, a_playlist_stays_with_its_first_parent_and_is_listed_by_both);
    tcase_add_test(tests, one_script_serves_every_playlist);
    tcase_add_test(tests, an_orphans_bitrate_follows_its_segments_in_few_steps);
    tcase_add_loop_test(tests, a_full_catalog_keeps_its_bound_and_its_count, 0, 4);
}
