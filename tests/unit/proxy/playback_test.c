#include "tests/unit/proxy/rig.h"

#include "policies/prefetch.h"
#include "policies/primaries.h"
#include "server/base/counters.h"

#include <stdio.h>
#include <time.h>

/* Ten segments of 4 s, at 1 and 5 Mbit/s. */
static const char manifest[] =
    "<MPD xmlns='urn:mpeg:dash:schema:mpd:2011' type='static' mediaPresentationDuration='PT40S'><Period>"
    "<AdaptationSet mimeType='video/mp4'><SegmentTemplate duration='4' "
    "media='$RepresentationID$/$Number$.m4s'/>"
    "<Representation id='low' bandwidth='1000000'/><Representation id='high' bandwidth='5000000'/>"
    "</AdaptationSet></Period></MPD>";

static void open_title(const char *options)
{
    rig_open(options);
    miss("/film/m.mpd", "", manifest);
}

static viewer *slow_miss(const char *target, int64_t took_ms)
{
    viewer *asking = get(target, "");
    transfer *fetching = take(target);
    advance(took_ms);
    reply(fetching, 200, "", "segment");
    return asking;
}

START_TEST(the_next_segment_is_fetched_ahead_and_stored_once_asked_for)
{
    open_title("--prefetch 1");
    slow_miss("/film/low/1.m4s", 10);
    reply(take("/film/low/2.m4s"), 200, "", "second");
    ck_assert_uint_eq(store_measure(rig_proxy()->store).objects, 2);
    viewer *next = get("/film/low/2.m4s", "");
    assert_served(next, "second");
    ck_assert(status_has(next, "hit") && status_has(next, "detail=prefetch"));
    ck_assert_uint_eq(store_measure(rig_proxy()->store).objects, 3);
    take("/film/low/3.m4s");
}
END_TEST

START_TEST(a_prefetch_that_nobody_asks_for_is_dropped)
{
    open_title("--prefetch 1");
    slow_miss("/film/low/1.m4s", 10);
    reply(take("/film/low/2.m4s"), 200, "", "second");
    uint64_t wasted = counter_read(PREFETCH_WASTED);
    advance(INT64_C(1000) * PREFETCH_KEPT_S);
    ck_assert_uint_eq(counter_read(PREFETCH_WASTED), wasted + 1);
    miss("/film/low/2.m4s", "", "again");
}
END_TEST

static const struct {
    const char *options, *target, *fields;
} not_playback[] = {
    {"--prefetch 0", "/film/low/1.m4s", ""},
    {"", "/film/low/1.m4s", "CDN-Loop: another-cache"},
    {"", "/film/low/1.m4s", "Authorization: Bearer mine"},
    {"", "/film/low/10.m4s", ""},
    {"--max-fills 1", "/film/low/1.m4s", ""},
};

START_TEST(nothing_is_prefetched_without_a_viewer_a_next_segment_or_room)
{
    open_title(not_playback[_i].options);
    get(not_playback[_i].target, not_playback[_i].fields);
    reply(take(not_playback[_i].target), 200, "Cache-Control: public, max-age=60", "segment");
    ck_assert_uint_eq(pending(), 0);
}
END_TEST

START_TEST(a_slow_origin_caps_the_advice_and_a_fast_one_lifts_it)
{
    open_title("--prefetch 0");
    ck_assert_str_eq(field_of(&slow_miss("/film/low/1.m4s", 2000)->headers, "CMSD-Static"),
                     "br=1000,d=4000,ot=v,sf=d,st=v");
    ck_assert_str_eq(field_of(&get("/film/low/1.m4s", "")->headers, "CMSD-Dynamic"), "\"edge\";mb=1001");
    advance(120 * 1000);
    slow_miss("/film/low/2.m4s", 10);
    ck_assert_str_eq(field_of(&get("/film/low/2.m4s", "")->headers, "CMSD-Dynamic"), "\"edge\";mb=5001");
}
END_TEST

#define ADAPTATION_SET(type, representations)                                                                \
    "<AdaptationSet mimeType='" type "/mp4'><SegmentTemplate duration='4' "                                  \
    "media='$RepresentationID$/$Number$.m4s'/>" representations "</AdaptationSet>"
#define RUNG(kbps) "<Representation id='" #kbps "' bandwidth='" #kbps "000'/>"
#define PERIOD(sets) "<Period duration='PT40S'>" sets "</Period>"
#define MPD(periods) "<MPD xmlns='urn:mpeg:dash:schema:mpd:2011'>" periods "</MPD>"

#define SD_SET ADAPTATION_SET("video", RUNG(300) RUNG(600))
#define HD_SET ADAPTATION_SET("video", RUNG(3000) RUNG(8000))

/* Each starts a title of its own, whose segments are declared as 6 MB. Returns how many get their second
 * segment fetched ahead. The prefetches stay in flight. */
static unsigned start_viewers(unsigned count)
{
    unsigned served = 0;
    for (unsigned i = 0; i < count; i++) {
        char target[32];
        snprintf(target, sizeof target, "/%c/m.mpd", 'a' + i);
        miss(target, "", MPD(PERIOD(ADAPTATION_SET("video", RUNG(12000)))));
        snprintf(target, sizeof target, "/%c/12000/1.m4s", 'a' + i);
        slow_miss(target, 10);
        served += pending() > 0;
        for (unsigned number = 2; pending(); number++) {
            snprintf(target, sizeof target, "/%c/12000/%u.m4s", 'a' + i, number);
            take(target);
        }
    }
    return served;
}

static const struct {
    const char *options;
    unsigned served;
    counter reason;
} crowds[] = {
    {"--cache-size 256M", 12, PREFETCH_SKIPPED_MEMORY}, /* only the deeper ones are skipped */
    {"--cache-size 16M --prefetch 1", 3, PREFETCH_SKIPPED_MEMORY},
    {"--cache-size 256M --prefetch 1 --max-transit-size 40M", 4, PREFETCH_SKIPPED_MEMORY},
    {"--cache-size 256M --prefetch 1 --max-fills 10", 5, PREFETCH_SKIPPED_BUSY},
};

START_TEST(every_viewer_gets_a_next_segment_until_a_limit_and_skips_are_counted)
{
    rig_open(crowds[_i].options);
    uint64_t before = counter_read(crowds[_i].reason);
    ck_assert_uint_eq(start_viewers(12), crowds[_i].served);
    ck_assert_uint_gt(counter_read(crowds[_i].reason), before);
}
END_TEST

/* A segment plays for 4 s, and a prefetch is asked for after 1 s, after 20 s or never. */
START_TEST(prefetches_that_are_late_or_unused_lose_the_room_for_next_segments)
{
    static const int64_t asked_after_ms[] = {1000, 20 * 1000, INT64_C(1000) * PREFETCH_KEPT_S};
    rig_open("--cache-size 256M --prefetch 1");
    for (unsigned i = 0; i < 64; i++) {
        char target[32];
        snprintf(target, sizeof target, "/%u/m.mpd", i);
        miss(target, "", MPD("<Period duration='PT8S'>" ADAPTATION_SET("video", RUNG(300)) "</Period>"));
        snprintf(target, sizeof target, "/%u/300/1.m4s", i);
        slow_miss(target, 10);
        snprintf(target, sizeof target, "/%u/300/2.m4s", i);
        reply(take(target), 200, "", "segment");
        advance(asked_after_ms[_i]);
        if (_i < 2)
            assert_served(get(target, ""), "segment");
    }
    ck_assert_uint_eq(start_viewers(12), _i ? 5 : 12);
}
END_TEST

START_TEST(a_prefetch_reserves_room_until_it_is_claimed_or_ends)
{
    open_title("--prefetch 1");
    slow_miss("/film/low/1.m4s", 10);
    transfer *ahead = take("/film/low/2.m4s");
    ck_assert_uint_eq(fill_table_prefetch_bytes(rig_proxy()->fills), 500000);
    if (_i)
        get("/film/low/2.m4s", "");
    else
        reply_fail(ahead, false);
    ck_assert_uint_eq(fill_table_prefetch_bytes(rig_proxy()->fills), 0);
}
END_TEST

enum { LIVE_SEGMENT_MS = 4000, TICK_MS = 250 };

typedef struct {
    int64_t start_ms;
    unsigned number; /* of the segment that is next to be available */
    unsigned not_found, hits;
} live_stream;

static live_stream open_live_stream(void)
{
    rig_open("--prefetch 1");
    advance(1000 - fake_now_ms % 1000);
    live_stream self = {.start_ms = fake_now_ms - INT64_C(10) * LIVE_SEGMENT_MS, .number = 10};
    time_t start_s = self.start_ms / 1000;
    char live[512];
    strftime(live, sizeof live,
             "<MPD xmlns='urn:mpeg:dash:schema:mpd:2011' type='dynamic' availabilityStartTime='%FT%TZ'>"
             "<Period start='PT0S'>" ADAPTATION_SET("video", RUNG(1000)) "</Period></MPD>",
             gmtime_r(&start_s, &(struct tm){0}));
    miss("/live/m.mpd", "", live);
    return self;
}

/* The packager has each segment `late_ms` after its time, and the viewer asks `behind_ms` after it. */
static void play_live(live_stream *self, unsigned segments, int64_t late_ms, int64_t behind_ms)
{
    self->not_found = self->hits = 0;
    for (; segments--; self->number++) {
        char target[32];
        snprintf(target, sizeof target, "/live/1000/%u.m4s", self->number);
        for (int64_t after_ms = 0; after_ms < LIVE_SEGMENT_MS; after_ms += TICK_MS) {
            viewer *asking = after_ms == behind_ms ? get(target, "") : NULL;
            if (pending()) {
                reply(take(target), after_ms < late_ms ? 404 : 200, "", "segment");
                self->not_found += after_ms < late_ms;
            }
            if (asking) {
                assert_served(asking, "segment");
                self->hits += status_has(asking, "hit");
            }
            advance(TICK_MS);
        }
    }
}

START_TEST(prefetch_learns_how_late_a_packager_is)
{
    live_stream stream = open_live_stream();
    play_live(&stream, 5, 1500, 3500);
    ck_assert_uint_eq(stream.not_found, 3);
    play_live(&stream, 20, 1500, 3500);
    ck_assert_uint_eq(stream.not_found, 0);
    ck_assert_uint_eq(stream.hits, 20);
}
END_TEST

START_TEST(a_viewer_who_gets_a_live_segment_sooner_brings_prefetch_forward)
{
    live_stream stream = open_live_stream();
    play_live(&stream, 5, 1500, 3500);
    uint64_t started = counter_read(PREFETCH_STARTED);
    play_live(&stream, 1, 0, 500);
    ck_assert_uint_eq(counter_read(PREFETCH_STARTED), started);
    play_live(&stream, 3, 0, 750);
    ck_assert_uint_eq(stream.hits, 3);
}
END_TEST

static const char *advice_for(const char *target, const char *fields)
{
    viewer *asking = get(target, fields);
    ck_assert(status_has(asking, "hit"));
    return field_of(&asking->headers, "CMSD-Dynamic");
}

START_TEST(another_titles_cap_is_no_reason_for_advice)
{
    open_title("--prefetch 0");
    miss("/series/m.mpd", "", MPD(PERIOD(SD_SET HD_SET)));
    slow_miss("/film/low/1.m4s", 2000);
    ck_assert_str_eq(advice_for("/film/low/1.m4s", ""), "\"edge\";mb=1001");
    advance(120 * 1000);
    slow_miss("/film/low/2.m4s", 10);
    slow_miss("/series/600/1.m4s", 10);
    ck_assert_str_eq(advice_for("/series/600/1.m4s", ""), "");
}
END_TEST

static const char *const with_higher_variants[] = {
    MPD(PERIOD(SD_SET HD_SET ADAPTATION_SET("audio", RUNG(64) RUNG(640)))),
    MPD(PERIOD(SD_SET ADAPTATION_SET("audio", RUNG(64))) PERIOD(HD_SET ADAPTATION_SET("audio", RUNG(640)))),
};

START_TEST(a_lifting_cap_clears_every_variant_of_the_title)
{
    rig_open("--prefetch 0");
    miss("/series/m.mpd", "", with_higher_variants[_i]);
    slow_miss("/series/300/1.m4s", 3000);
    ck_assert_str_ne(advice_for("/series/300/1.m4s", ""), "");
    advance(120 * 1000);
    slow_miss("/series/300/2.m4s", 10);
    ck_assert_str_eq(advice_for("/series/300/2.m4s", ""), "\"edge\";mb=8641");
    advance(3600 * 1000);
    ck_assert_str_eq(field_of(&slow_miss("/series/300/3.m4s", 10)->headers, "CMSD-Dynamic"), "");
}
END_TEST

static const char *const from_caches[] = {"CDN-Loop: another-cdn", "Via: 1.1 another-cache"};

/* Each follows the other's hit, which the response cache has kept. */
START_TEST(another_cache_gets_no_advice_and_a_viewer_still_does)
{
    open_title("--prefetch 0");
    slow_miss("/film/low/1.m4s", 2000);
    for (int round = 0; round < 2; round++) {
        ck_assert_str_eq(advice_for("/film/low/1.m4s", from_caches[_i]), "");
        ck_assert_str_eq(advice_for("/film/low/1.m4s", ""), "\"edge\";mb=1001");
    }
    ck_assert_str_ne(field_of(&get("/film/low/1.m4s", from_caches[_i])->headers, "CMSD-Static"), "");
}
END_TEST

/* The origin gives 2 Mbit/s, of which a rise may take 1.6. */
START_TEST(the_cap_counts_the_viewers_own_audio)
{
    static const char *const viewers[][2] = {{"User-Agent: stereo", "User-Agent: surround"},
                                             {"CMCD-Session: sid=\"a\"", "CMCD-Session: sid=\"b\""}};
    rig_open("--prefetch 0");
    miss("/film/m.mpd", "",
         MPD(PERIOD(ADAPTATION_SET("video", RUNG(1000) RUNG(1400) RUNG(1800))
                        ADAPTATION_SET("audio", RUNG(64) RUNG(640)))));
    slow_miss("/film/1000/1.m4s", 2000);
    get("/film/64/1.m4s", viewers[_i][0]);
    reply(take("/film/64/1.m4s"), 200, "", "audio");
    get("/film/640/1.m4s", viewers[_i][1]);
    reply(take("/film/640/1.m4s"), 200, "", "audio");
    for (int round = 0; round < 2; round++) {
        ck_assert_str_eq(advice_for("/film/1000/1.m4s", viewers[_i][0]), "\"edge\";mb=1465");
        ck_assert_str_eq(advice_for("/film/1000/1.m4s", viewers[_i][1]), "\"edge\";mb=1641");
        ck_assert_str_eq(advice_for("/film/1000/1.m4s", "User-Agent: new"), "\"edge\";mb=1463");
    }
}
END_TEST

START_TEST(on_a_tight_link_a_switch_ends_the_old_bitrates_prefetch)
{
    open_title("--cmsd off");
    slow_miss("/film/high/1.m4s", 4000);
    transfer *ahead = take("/film/high/2.m4s");
    get("/film/low/2.m4s", "");
    ck_assert(ahead->cancelled);
}
END_TEST

START_TEST(on_a_tight_link_hits_are_the_time_to_fetch_the_gap_after_them)
{
    open_title("--cmsd off");
    for (int number = 1; number <= 6; number++) {
        char target[32];
        snprintf(target, sizeof target, "/film/high/%d.m4s", number);
        get(target, "CDN-Loop: another-cache");
        transfer *fetching = take(target);
        advance(4000);
        reply(fetching, 200, "", "segment");
    }
    get("/film/high/1.m4s", "");
    take("/film/high/7.m4s");
    ck_assert_uint_eq(pending(), 0);
}
END_TEST

START_TEST(prefetch_stands_down_when_viewers_slow_each_other)
{
    open_title("--cmsd off");
    slow_miss("/film/high/10.m4s", 2000);
    advance(30 * 1000);
    uint64_t skipped = counter_read(PREFETCH_SKIPPED_LINK);
    get("/film/high/8.m4s", "CDN-Loop: another-cache");
    get("/film/high/5.m4s", "CDN-Loop: another-cache");
    advance(4000);
    reply(take("/film/high/8.m4s"), 200, "", "segment");
    reply(take("/film/high/5.m4s"), 200, "", "segment");
    slow_miss("/film/high/1.m4s", 4000);
    ck_assert_uint_eq(pending(), 0);
    ck_assert_uint_eq(counter_read(PREFETCH_SKIPPED_LINK), skipped + 1);
}
END_TEST

START_TEST(a_start_on_a_playlists_lowest_rung_prefetches_only_one_segment)
{
    static const char media[] = "#EXTM3U\n#EXT-X-TARGETDURATION:4\n#EXTINF:4,\n1.ts\n#EXTINF:4,\n2.ts\n"
                                "#EXTINF:4,\n3.ts\n#EXT-X-ENDLIST\n";
    rig_open("");
    miss("/film/m.m3u8", "",
         "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1000000,RESOLUTION=640x360\nlow/v.m3u8\n"
         "#EXT-X-STREAM-INF:BANDWIDTH=5000000,RESOLUTION=1920x1080\nhigh/v.m3u8\n");
    miss("/film/low/v.m3u8", "", media);
    miss("/film/high/v.m3u8", "", media);
    slow_miss(_i ? "/film/low/1.ts" : "/film/high/1.ts", 10);
    ck_assert_uint_eq(pending(), _i ? 1 : 2);
}
END_TEST

START_TEST(a_change_of_bitrate_counts_as_one_switch)
{
    open_title("--prefetch 0");
    uint64_t switches = counter_read(QOE_SWITCHES);
    slow_miss("/film/low/1.m4s", 10);
    slow_miss("/film/high/2.m4s", 10);
    slow_miss("/film/high/3.m4s", 10);
    ck_assert_uint_eq(counter_read(QOE_SWITCHES), switches + 1);
}
END_TEST

static const char tracks[] =
    "<MPD xmlns='urn:mpeg:dash:schema:mpd:2011' mediaPresentationDuration='PT40S'><Period>"
    "<AdaptationSet mimeType='audio/mp4'><SegmentTemplate duration='4' "
    "media='$RepresentationID$/$Number$.m4s'/>"
    "<Representation id='en' bandwidth='64000'/><Representation id='fr' bandwidth='64000'/></AdaptationSet>"
    "<AdaptationSet mimeType='video/mp4'><Representation id='v' bandwidth='1000000'><BaseURL>v.mp4</BaseURL>"
    "<SegmentBase indexRange='0-99'/></Representation></AdaptationSet></Period></MPD>";

START_TEST(tracks_and_slices_are_not_copies_of_each_other_but_queries_are)
{
    static const struct {
        const char *target;
        uint64_t slice;
        bool is_copy;
    } objects[] = {{"/film/en/1.m4s", WHOLE_RESOURCE, false},
                   {"/film/fr/1.m4s", WHOLE_RESOURCE, false},
                   {"/film/fr/2.m4s", WHOLE_RESOURCE, false},
                   {"/film/fr/2.m4s", 1, false},
                   {"/film/v.mp4", 1, false},
                   {"/film/v.mp4", 2, false},
                   {"/film/fr/1.m4s?sid=1", WHOLE_RESOURCE, true},
                   {"/film/v.mp4?sid=1", 2, true}};
    rig_open("");
    miss("/film/m.mpd", "", tracks);
    primaries seen;
    ck_assert(primaries_init(&seen));
    for (uint64_t i = 0; i < sizeof objects / sizeof *objects; i++) {
        media_info what = catalog_identify_slice(rig_proxy()->catalog, objects[i].target, objects[i].slice);
        policy_object object = slice_as_object(&what, objects[i].slice, (i + 2) << 32, 0);
        primaries_note_fill(&seen, &object, 0);
        ck_assert(object.media);
        ck_assert_int_eq(primaries_is_duplicate(&seen, &object), objects[i].is_copy);
    }
    primaries_clear(&seen);
}
END_TEST

TCase *playback_cases(void)
{
    TCase *cases = rig_case("playback");
    tcase_add_test(cases, the_next_segment_is_fetched_ahead_and_stored_once_asked_for);
    tcase_add_test(cases, a_prefetch_that_nobody_asks_for_is_dropped);
    tcase_add_loop_test(cases, nothing_is_prefetched_without_a_viewer_a_next_segment_or_room, 0,
                        sizeof not_playback / sizeof *not_playback);
    tcase_add_loop_test(cases, every_viewer_gets_a_next_segment_until_a_limit_and_skips_are_counted, 0,
                        sizeof crowds / sizeof *crowds);
    tcase_add_loop_test(cases, prefetches_that_are_late_or_unused_lose_the_room_for_next_segments, 0, 3);
    tcase_add_loop_test(cases, a_prefetch_reserves_room_until_it_is_claimed_or_ends, 0, 2);
    tcase_add_test(cases, prefetch_learns_how_late_a_packager_is);
    tcase_add_test(cases, a_viewer_who_gets_a_live_segment_sooner_brings_prefetch_forward);
    tcase_add_test(cases, a_slow_origin_caps_the_advice_and_a_fast_one_lifts_it);
    tcase_add_test(cases, another_titles_cap_is_no_reason_for_advice);
    tcase_add_loop_test(cases, a_lifting_cap_clears_every_variant_of_the_title, 0, 2);
    tcase_add_loop_test(cases, another_cache_gets_no_advice_and_a_viewer_still_does, 0, 2);
    tcase_add_loop_test(cases, the_cap_counts_the_viewers_own_audio, 0, 2);
    tcase_add_test(cases, on_a_tight_link_a_switch_ends_the_old_bitrates_prefetch);
    tcase_add_test(cases, on_a_tight_link_hits_are_the_time_to_fetch_the_gap_after_them);
    tcase_add_test(cases, prefetch_stands_down_when_viewers_slow_each_other);
    tcase_add_loop_test(cases, a_start_on_a_playlists_lowest_rung_prefetches_only_one_segment, 0, 2);
    tcase_add_test(cases, a_change_of_bitrate_counts_as_one_switch);
    tcase_add_test(cases, tracks_and_slices_are_not_copies_of_each_other_but_queries_are);
    return cases;
}
