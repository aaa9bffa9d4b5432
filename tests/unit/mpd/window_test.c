#include "mpd/formats.h"
#include "tests/unit/mpd/playlists.h"

static mpd_learned refresh(unsigned sequence, unsigned count)
{
    return learn("/v.m3u8", window_of(sequence, 0, count, ""));
}

static mpd_learned refresh_at(const char *text, int64_t now_ms, int64_t age_ms)
{
    mpd_source source = {.url = ORIGIN "/v.m3u8", .now_ms = now_ms, .age_ms = age_ms};
    mpd_learned learned;
    ck_assert(mpd_catalog_learn(catalog, mpd_manifest_read(text, strlen(text), &source, &(mpd_error){0}),
                                &learned));
    return learned;
}

START_TEST(a_sliding_window_keeps_positions_and_forgets_what_has_left)
{
    uint64_t title = refresh(100, 4).title;
    size_t bytes = 0;
    for (unsigned sequence = 101; sequence < 200; sequence++) {
        mpd_learned learned =
            learn(format("/v.m3u8?_HLS_msn=%u", sequence + 3), window_of(sequence, 0, 4, ""));
        ck_assert(learned.title == title && !learned.restarted);
        bytes = bytes ? bytes : mpd_catalog_measure(catalog).bytes;
    }
    ck_assert_uint_eq(mpd_catalog_measure(catalog).bytes, bytes);
    ck_assert(matches("/198.ts") && !matches("/197.ts") && !matches("/203.ts"));
    ck_assert_uint_eq(find("/202.ts").position, 102);
    ck_assert_uint_eq(find("/202.ts").title_position, 202);
    ck_assert_str_eq(next_of("/202.ts"), "none");
}
END_TEST

START_TEST(delta_updates_keep_the_skipped_segments_until_they_leave)
{
    refresh(100, 30);
    size_t most = 0;
    for (unsigned sequence = 101; sequence < 400; sequence++) {
        ck_assert(!learn("/v.m3u8?_HLS_skip=YES", window_of(sequence, 24, 6, "")).restarted);
        for (unsigned number = sequence; number < sequence + 29; number++)
            ck_assert_str_eq(next_of(format("/%u.ts", number)), format("/%u.ts", number + 1));
        size_t bytes = mpd_catalog_measure(catalog).bytes;
        most = sequence < 200 && bytes > most ? bytes : most;
        ck_assert_uint_le(bytes, most);
    }
    ck_assert(!matches("/390.ts"));
}
END_TEST

static const struct {
    unsigned before[2], after[2]; /* sequence and count */
    bool restarts;
} steps[] = {
    {{100, 4}, {0, 4}, true},    {{100, 4}, {90, 4}, true},    {{100, 4}, {99, 4}, false},
    {{100, 4}, {100, 3}, false}, {{100, 4}, {5000, 4}, false}, {{1, 4}, {0, 4}, true},
    {{0, 4}, {0, 1}, true},      {{0, 30}, {0, 29}, false},    {{0, 30}, {0, 20}, true},
    {{100, 4}, {0, 0}, true},    {{0, 0}, {0, 1}, false},
};

START_TEST(going_back_is_a_restart_unless_a_copy_is_just_late)
{
    refresh(steps[_i].before[0], steps[_i].before[1]);
    ck_assert_int_eq(refresh(steps[_i].after[0], steps[_i].after[1]).restarted, steps[_i].restarts);
    if (steps[_i].before[1] && steps[_i].after[0] != 5000)
        ck_assert_int_eq(matches(format("/%u.ts", steps[_i].before[0] + steps[_i].before[1] - 1)),
                         !steps[_i].restarts);
}
END_TEST

START_TEST(a_young_stream_restarts_only_by_a_copy_that_is_surely_newer)
{
    refresh_at(format("%s%s", window_of(0, 0, 5, ""), _i ? "#EXT-X-ENDLIST" : ""), 10000, 0);
    ck_assert(!refresh_at(window_of(0, 0, 4, ""), 10400, 500).restarted && matches("/4.ts"));
    ck_assert(refresh_at(window_of(0, 0, 4, ""), 11000, 500).restarted && !matches("/4.ts"));
}
END_TEST

START_TEST(a_stream_that_has_ended_restarts_by_going_on)
{
    refresh(100, 4);
    mpd_learned ended = learn("/v.m3u8", format("%s#EXT-X-ENDLIST", window_of(90, 0, 14, "")));
    ck_assert(!ended.restarted && !ended.repackaged && !find("/100.ts").live);
    ck_assert(!refresh(100, 3).restarted && !find("/100.ts").live);
    ck_assert(refresh(101, 4).restarted && find("/101.ts").live);
}
END_TEST

START_TEST(viewers_tokens_share_a_window_and_see_it_restart)
{
    uint64_t title = learn("/v.m3u8?token=a", window_of(100, 0, 4, "?s=a")).title;
    ck_assert_uint_eq(learn("/v.m3u8?token=b", window_of(101, 0, 4, "?s=b")).title, title);
    ck_assert_str_eq(next_of("/103.ts?s=c"), "/104.ts?s=c");
    mpd_learned again = learn("/v.m3u8?token=c", window_of(0, 0, 4, "?s=c"));
    ck_assert(again.restarted && again.title == title);
}
END_TEST

START_TEST(channels_and_sessions_with_their_own_numbers_restart_nothing)
{
    for (unsigned i = 0; i < 4; i++) {
        mpd_learned one = learn("/v.m3u8?ch=1", window_of(500 + i, 0, 4, "?ch=1"));
        mpd_learned other = learn("/v.m3u8?ch=2", window_of(20 + i, 0, 4, "?ch=2"));
        ck_assert(one.title != other.title && !one.restarted && !other.restarted);
    }
    learn("/s.m3u8?session=a", window_of(700, 0, 4, ""));
    ck_assert(!learn("/s.m3u8?session=b", MEDIA_HEAD SEGMENT("702.ts") SEGMENT("703.ts")).restarted);
}
END_TEST

START_TEST(parts_and_hints_are_known_until_their_segment_holds_them)
{
    const char *parts = "#EXT-X-PART-INF:PART-TARGET=0.5\n#EXT-X-PART:DURATION=0.5,URI=\"p0.mp4\"\n"
                        "#EXT-X-PART:DURATION=0.5,URI=\"104.ts\",BYTERANGE=\"10@0\"\n"
                        "#EXT-X-PART:DURATION=0.5,URI=\"104.ts\",BYTERANGE=20\n";
    learn("/v.m3u8", format("%s%s#EXT-X-PRELOAD-HINT:TYPE=PART,URI=\"104.ts\",BYTERANGE-START=30",
                            window_of(100, 0, 4, ""), parts));
    mpd_segment own = find("/p0.mp4"), ranged = find_range("/104.ts", 10, 29),
                hinted = find_range("/104.ts", 30, UINT64_MAX);
    ck_assert(own.traits & ranged.traits & hinted.traits & MPD_PART);
    ck_assert(!own.single_file && ranged.single_file && ranged.representation != hinted.representation);
    ck_assert(own.title_position == 104 && own.duration_ms == 500);
    learn("/v.m3u8", format("%s%s" SEGMENT("104.ts"), window_of(100, 0, 4, ""), parts));
    ck_assert(!find_range("/104.ts", 10, 29).single_file && matches("/p0.mp4"));
}
END_TEST

START_TEST(a_segment_leaves_once_those_before_it_have_played)
{
    refresh_at(window_of(100, 0, 4, ""), 1000000, 0);
    ck_assert_int_eq(find("/103.ts").available_ms, 1000000);
    ck_assert_int_eq(find("/103.ts").leaves_ms, 1000000 + 5 * 4000);
}
END_TEST

START_TEST(another_cipher_at_the_same_urls_is_a_new_packaging)
{
    learn("/v.m3u8", ON_DEMAND("#EXT-X-KEY:METHOD=AES-128,URI=\"k?a\"\n" SEGMENT("1.ts")));
    ck_assert(
        !learn("/v.m3u8", ON_DEMAND("#EXT-X-KEY:METHOD=AES-128,URI=\"k?b\"\n" SEGMENT("1.ts"))).repackaged);
    ck_assert(learn("/v.m3u8", ON_DEMAND(SEGMENT("1.ts"))).repackaged);
}
END_TEST

void add_window_tests(TCase *tests)
{
    tcase_set_timeout(tests, 60);
    tcase_add_test(tests, a_sliding_window_keeps_positions_and_forgets_what_has_left);
    tcase_add_test(tests, delta_updates_keep_the_skipped_segments_until_they_leave);
    tcase_add_loop_test(tests, going_back_is_a_restart_unless_a_copy_is_just_late, 0,
                        sizeof steps / sizeof *steps);
    tcase_add_loop_test(tests, a_young_stream_restarts_only_by_a_copy_that_is_surely_newer, 0, 2);
    tcase_add_test(tests, a_stream_that_has_ended_restarts_by_going_on);
    tcase_add_test(tests, viewers_tokens_share_a_window_and_see_it_restart);
    tcase_add_test(tests, channels_and_sessions_with_their_own_numbers_restart_nothing);
    tcase_add_test(tests, parts_and_hints_are_known_until_their_segment_holds_them);
    tcase_add_test(tests, a_segment_leaves_once_those_before_it_have_played);
    tcase_add_test(tests, another_cipher_at_the_same_urls_is_a_new_packaging);
}
