#include "mpd/formats.h"
#include "tests/unit/mpd/playlists.h"

#include <stdio.h>
#include <stdlib.h>

static mpd_error refusal(const char *text, size_t size)
{
    mpd_error error = {0};
    ck_assert_ptr_null(mpd_manifest_parse(text, size, ORIGIN "/v.m3u8", &error));
    return error;
}

static void expect_two_segments(const char *text, size_t size)
{
    mpd_error error = {0};
    mpd_manifest *read = mpd_manifest_parse(text, size, ORIGIN "/v.m3u8", &error);
    ck_assert_msg(read, "line %lu: %s", error.line, error.cause);
    ck_assert(!mpd_manifest_summary(read).dynamic && mpd_catalog_learn(catalog, read, &(mpd_learned){0}));
    ck_assert_uint_eq(find("/a.ts").duration_ms, 3500);
    ck_assert_str_eq(next_of("/a.ts"), "/%C3%A9%F0%9F%8E%AC.ts");
}

#define SECOND "\xC3\xA9\xF0\x9F\x8E\xAC.ts"

static const char *const spellings[] = {
    "#EXTM3U\n#EXTINF:3.5,\na.ts\n#EXTINF:4,\n" SECOND "\n#EXT-X-ENDLIST\n",
    "\xEF\xBB\xBF#EXTM3U\r\n#EXTINF:3.5,\r\na.ts\r\n#EXTINF:4,\r\n" SECOND "\r\n#EXT-X-ENDLIST",
    "#EXTM3U\r#EXTINF:3.5\ra.ts\r#EXTINF:4\r" SECOND "\r#EXT-X-ENDLIST\r",
    "\n #extm3u \n#extinf: 3.5000001 ,a, title\n\ta.ts \n#EXTINF:4.,\n" SECOND "\n#ext-x-endlist",
    "#EXTM3U\n# "
    "note\n#EXT-X-NEW:URI=\"x\"\n#EXT-X-ENDLIST\n#EXTINF:3.5,\n#EXT-X-CUE\na.ts\n#EXTINF:4,\n" SECOND,
    "#EXTM3U\n#EXT-X-TARGETDURATION:x\n#EXT-X-MEDIA-SEQUENCE:-1\n#EXTINF:3.5,\n./a.ts\n#EXTINF:4,\n/" SECOND
    "\n#EXT-X-ENDLIST",
};

START_TEST(a_playlist_reads_alike_however_it_was_saved)
{
    expect_two_segments(spellings[_i], strlen(spellings[_i]));
}
END_TEST

START_TEST(utf_16_reads_alike_in_either_order_with_or_without_its_mark)
{
    static const uint_least16_t units[] =
        u"\uFEFF#EXTM3U\n#EXTINF:3.5,\na.ts\n#EXTINF:4,\n\u00E9\U0001F3AC.ts\n#EXT-X-ENDLIST";
    char bytes[sizeof units];
    size_t size = 0;
    for (const uint_least16_t *unit = units + _i / 2; *unit; unit++, size += 2) {
        bytes[size + _i % 2] = (char)*unit;
        bytes[size + 1 - _i % 2] = (char)(*unit >> 8);
    }
    expect_two_segments(bytes, size);
}
END_TEST

static const struct {
    const char *text, *cause;
    unsigned long line;
} refused[] = {
    {"", "must start with #EXTM3U", 1},
    {"<html>\n", "must start with #EXTM3U", 1},
    {"#EXTM3U\n", "neither segments nor", 1},
    {MEDIA_HEAD "a.ts\n", "no EXTINF", 3},
    {MEDIA_HEAD "\r\n#EXTINF:-1,\na.ts\n", "EXTINF does not start with a duration", 4},
    {MEDIA_HEAD "#EXT-X-BYTERANGE:0@5\n", "byte range", 3},
    {MEDIA_HEAD "#EXT-X-BYTERANGE:2@9223372036854775807\n", "byte range", 3},
    {MEDIA_HEAD "#EXT-X-MAP:BYTERANGE=\"1@0\"\n", "EXT-X-MAP has no URI", 3},
    {MEDIA_HEAD SEGMENT("{$x}.ts"), "the variable \"x\" is not defined", 4},
    {MEDIA_HEAD SEGMENT("http://[x/a.ts"), "bad URL", 4},
    {MEDIA_HEAD "#EXT-X-DEFINE:QUERYPARAM=\"t\"\n", "URL has no argument \"t\"", 3},
    {MEDIA_HEAD "#EXT-X-DEFINE:NAME=\"t\"\n", "needs NAME and VALUE", 3},
    {MEDIA_HEAD "#EXT-X-MEDIA-SEQUENCE:9223372036854775807\n", "past 2^63-1", 3},
    {"#EXTM3U\n" VARIANT("BANDWIDTH=fast", "v.m3u8"), "bandwidth is not a number", 2},
    {"#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\n" VARIANT("BANDWIDTH=2", "v.m3u8"), "no URI follows", 2},
    {"#EXTM3U\n#EXT-X-MEDIA:TYPE=CLOSED-CAPTIONS\n", "names no playlist", 2},
};

START_TEST(a_refusal_names_the_line_and_the_cause)
{
    mpd_error error = refusal(refused[_i].text, strlen(refused[_i].text));
    ck_assert_msg(strstr(error.cause, refused[_i].cause), "%s", error.cause);
    ck_assert_uint_eq(error.line, refused[_i].line);
}
END_TEST

/* Numbered lines. The caller frees it. */
static char *repeated(const char *head, const char *before, const char *after, int count, size_t *size)
{
    char *text;
    FILE *out = open_memstream(&text, size);
    fputs(head, out);
    for (int i = 0; i < count; i++)
        fprintf(out, "%s%d%s", before, i, after);
    fclose(out);
    return text;
}

static const struct {
    const char *head, *before, *after, *cause;
    int count;
} excesses[] = {
    {"#EXTM3U\n", "#EXT-X-STREAM-INF:BANDWIDTH=1\n", ".m3u8\n", "more than 2000 variants", 2001},
    {MEDIA_HEAD, "#EXT-X-DEFINE:VALUE=\"\",NAME=\"", "\"\n", "more than 64 variables", 65},
    {MEDIA_HEAD, "#EXTINF:1\n#EXT-X-BYTERANGE:1@", "\na\n", "more than 200000 segment URLs", 200001},
};

START_TEST(a_playlist_past_a_limit_is_refused)
{
    size_t size;
    char *text =
        repeated(excesses[_i].head, excesses[_i].before, excesses[_i].after, excesses[_i].count, &size);
    mpd_error error = refusal(text, size);
    ck_assert_msg(strstr(error.cause, excesses[_i].cause), "%s", error.cause);
    free(text);
}
END_TEST

START_TEST(numbered_segments_take_no_memory_each)
{
    size_t size;
    char *text = repeated(MEDIA_HEAD, "#EXTINF:4,\nseg-", ".ts\n", 20000, &size);
    learn("/v.m3u8", text);
    ck_assert_uint_lt(mpd_catalog_measure(catalog).bytes, 8192);
    ck_assert_uint_eq(find("/seg-19999.ts").position, 19999);
    ck_assert(!matches("/seg-20000.ts") && !matches("/seg-01.ts"));
    free(text);
}
END_TEST

/* Whatever is folded, the catalog answers as the plain list would. */
START_TEST(every_listed_url_is_found_in_its_place_and_no_other)
{
    enum { COUNT = 24 };
    static const char *const fronts[] = {"s", "v1/", "a%20", "9", "x.ts?n=", "t0_"};
    unsigned seed = (unsigned)_i, number = (unsigned)rand_r(&seed) % 120, front = 0, step = 1;
    int width = 1;
    char urls[COUNT][32], unlisted[COUNT][32], text[2048] = MEDIA_HEAD;
    for (int i = 0; i < COUNT; i++, number += 2 * step) {
        if (rand_r(&seed) % 5 == 0) {
            front = (unsigned)rand_r(&seed) % 6;
            width = rand_r(&seed) % 5;
            step = rand_r(&seed) % 2 ? 1 : 45000;
        }
        snprintf(urls[i], sizeof urls[i], "/%s%0*u.m4s", fronts[front], width, number);
        snprintf(unlisted[i], sizeof unlisted[i], "/%s%0*u.m4s", fronts[front], width, number + 1);
        snprintf(text + strlen(text), sizeof text - strlen(text), "#EXTINF:%d,\n%s\n", 1 + i % 3,
                 urls[i] + 1);
    }
    learn("/v.m3u8", text);
    for (int i = 0; i < COUNT; i++) {
        ck_assert_uint_eq(find(urls[i]).position, i);
        ck_assert_uint_eq(find(urls[i]).duration_ms, 1000 * (1 + i % 3));
        ck_assert_str_eq(next_of(urls[i]), i + 1 < COUNT ? urls[i + 1] : "none");
        ck_assert(!matches(unlisted[i]));
    }
}
END_TEST

START_TEST(ranges_go_on_from_the_one_before)
{
    learn("/v.m3u8",
          ON_DEMAND("#EXT-X-MAP:URI=\"f.mp4\",BYTERANGE=\"100\"\n#EXT-X-BYTERANGE:5000@100\n" SEGMENT(
              "f.mp4") "#EXT-X-BYTERANGE:3000\n" SEGMENT("f.mp4") SEGMENT("ad.mp4")));
    ck_assert_int_eq(find_range("/f.mp4", 0, 99).kind, MPD_INIT);
    ck_assert_str_eq(next_of_range("/f.mp4", &(mpd_range){0, 99}), "/f.mp4 100-5099");
    ck_assert_str_eq(next_of_range("/f.mp4", &(mpd_range){100, 5099}), "/f.mp4 5100-8099");
    ck_assert_uint_eq(find_range("/f.mp4", 5100, 8099).bandwidth, 8000);
    ck_assert(find("/f.mp4").single_file && !find("/ad.mp4").single_file);
}
END_TEST

START_TEST(a_gap_has_a_position_but_is_never_next)
{
    learn("/v.m3u8",
          "#EXTM3U\n#EXT-X-MAP:URI=\"a.mp4\"\n#EXTINF:4\n1.ts\n#EXT-X-GAP\n#EXTINF:4\n2.ts\n"
          "#EXT-X-DISCONTINUITY\n#EXT-X-MAP:URI=\"b.mp4\"\n#EXTINF:4\n3.ts\n#EXT-X-GAP\n#EXTINF:4\n4.ts\n");
    ck_assert(!matches("/2.ts"));
    ck_assert_uint_eq(find("/3.ts").position, 2);
    ck_assert_str_eq(
        format("%s %s %s %s", next_of("/a.mp4"), next_of("/1.ts"), next_of("/b.mp4"), next_of("/3.ts")),
        "/1.ts /3.ts /3.ts none");
}
END_TEST

START_TEST(a_variable_from_the_query_is_the_viewers_own)
{
    learn("/v.m3u8?t=a%2Db",
          ON_DEMAND("#EXT-X-DEFINE:QUERYPARAM=\"t\"\n#EXT-X-DEFINE:NAME=\"d\",VALUE=\"hd\"\n" SEGMENT(
              "{$d}/1.ts?q={$d}&s={$t}") SEGMENT("{$d}/2.ts?q={$d}&s={$t}")));
    ck_assert_str_eq(next_of("/hd/1.ts?q=hd&s=a-b"), "/hd/2.ts?q=hd&s=a-b");
    ck_assert_str_eq(next_of("/hd/1.ts?q=hd&s=mine"), "/hd/2.ts?q=hd&s=mine");
    ck_assert(!matches("/hd/1.ts?q=sd&s=a-b"));
}
END_TEST

START_TEST(keys_and_steering_files_are_known_under_any_query)
{
    learn("/v.m3u8", ON_DEMAND("#EXT-X-KEY:METHOD=AES-128,URI=\"k?a=1,2\",IV=0x1\n#EXT-X-KEY:METHOD=SAMPLE-"
                               "AES,URI=\"skd://k\"\n" SEGMENT("1.ts")));
    learn("/m.m3u8",
          "#EXTM3U\n#EXT-X-SESSION-KEY:URI=\"/s\"\n#EXT-X-CONTENT-STEERING:SERVER-URI=\"/steer\"\n" VARIANT(
              "BANDWIDTH=1", "v.m3u8"));
    ck_assert_int_eq(mpd_catalog_reference(catalog, ORIGIN "/k?b"), MPD_DECRYPTION_KEY);
    ck_assert_int_eq(mpd_catalog_reference(catalog, ORIGIN "/s"), MPD_DECRYPTION_KEY);
    ck_assert_int_eq(mpd_catalog_reference(catalog, ORIGIN "/steer?_HLS_pathway=a"), MPD_UPDATE);
    ck_assert(!matches("/k?a=1,2") && !matches("/v.m3u8"));
}
END_TEST

static const struct {
    const char *before, *after;
} rewrites[] = {
    {ORIGIN "/film/v/1.ts?a=/b", "1.ts?a=/b"},
    {"//origin.test/film/1.ts", "../1.ts"},
    {"https://origin.test:443/film/v/a:b.ts", "./a:b.ts"},
    {ORIGIN "/film/v/?n=1", "./?n=1"},
    {ORIGIN "/other/{$name}.ts", "../../other/{$name}.ts"},
    {"#EXT-X-DEFINE:NAME=\"h\",VALUE=\"" ORIGIN "/film\"\n{$h}/a/1.ts",
     "#EXT-X-DEFINE:NAME=\"h\",VALUE=\"" ORIGIN "/film\"\n../a/1.ts"},
    {"#EXT-X-PART:DURATION=1,URI=\"" ORIGIN "/film/v/p.mp4\",GAP=NO",
     "#EXT-X-PART:DURATION=1,URI=\"p.mp4\",GAP=NO"},
    {"#EXTINF:4,URI=\"" ORIGIN "/title\"", NULL},
    {"http://origin.test.example/1.ts", NULL},
    {"/film/v/1.ts", NULL},
};

START_TEST(only_the_front_of_a_uri_on_the_origin_is_rewritten)
{
    const char *text = format("#EXTM3U\r\n%s\r\n#end", rewrites[_i].before);
    mpd_rewritten result =
        mpd_rewrite(text, strlen(text), ORIGIN "/film/v/index.m3u8?x=/y", &(mpd_front){.origin = ORIGIN});
    ck_assert_pstr_eq(result.text ? format("%.*s", (int)result.size, result.text) : NULL,
                      rewrites[_i].after ? format("#EXTM3U\r\n%s\r\n#end", rewrites[_i].after) : NULL);
    free(result.text);
}
END_TEST

#define COUNT_OF(array) (int)(sizeof(array) / sizeof *(array))

void add_playlist_tests(TCase *tests)
{
    tcase_set_timeout(tests, 60);
    tcase_add_loop_test(tests, a_playlist_reads_alike_however_it_was_saved, 0, COUNT_OF(spellings));
    tcase_add_loop_test(tests, utf_16_reads_alike_in_either_order_with_or_without_its_mark, 0, 4);
    tcase_add_loop_test(tests, a_refusal_names_the_line_and_the_cause, 0, COUNT_OF(refused));
    tcase_add_loop_test(tests, a_playlist_past_a_limit_is_refused, 0, COUNT_OF(excesses));
    tcase_add_test(tests, numbered_segments_take_no_memory_each);
    tcase_add_loop_test(tests, every_listed_url_is_found_in_its_place_and_no_other, 0, 30);
    tcase_add_test(tests, ranges_go_on_from_the_one_before);
    tcase_add_test(tests, a_gap_has_a_position_but_is_never_next);
    tcase_add_test(tests, a_variable_from_the_query_is_the_viewers_own);
    tcase_add_test(tests, keys_and_steering_files_are_known_under_any_query);
    tcase_add_loop_test(tests, only_the_front_of_a_uri_on_the_origin_is_rewritten, 0, COUNT_OF(rewrites));
}
