/* Manifests share the parser and the memory for transit, and do not pass one viewer's token to another. */
#include "tests/unit/proxy/rig.h"

#include "server/base/counters.h"
#include "server/base/gzip.h"

#include <semaphore.h>
#include <stdio.h>

enum { KIB = 1024, MIB = 1024 * KIB, CROWD = 40, PIECE = 16 * KIB };

/* `query` goes on its segments' URLs. It is padded to `size`. */
static text manifest_of(const char *query, size_t size)
{
    text xml = {0};
    text_printf(&xml,
                "<MPD xmlns='urn:mpeg:dash:schema:mpd:2011' mediaPresentationDuration='PT40S'><Period>"
                "<AdaptationSet mimeType='video/mp4'><SegmentTemplate duration='4' media='$Number$.m4s%s'/>"
                "<Representation id='1' bandwidth='1000000'/></AdaptationSet></Period></MPD>",
                query);
    if (xml.size < size)
        text_printf(&xml, "%*s", (int)(size - xml.size), "");
    return xml;
}

static void pack(text *content)
{
    text packed = {0};
    ck_assert(gzip_deflate(text_span(content), &packed));
    text_free(content);
    *content = packed;
}

typedef struct {
    viewer *asking;
    transfer *sending;
} download;

static download begin(const char *target, uint64_t length)
{
    viewer *asking = get(target, "");
    transfer *sending = take(target);
    reply_head(sending, 200, CACHEABLE, length);
    return (download){asking, sending};
}

static download begin_numbered(bool own_path, int number, uint64_t length)
{
    char target[64];
    snprintf(target, sizeof target, own_path ? "/big/%d/m.mpd" : "/big/m.mpd?viewer=%d", number);
    return begin(target, length);
}

static bool got(const viewer *self, const text *content)
{
    return self->complete && span_equals(text_span(&self->body), text_span(content));
}

static sem_t parser_may_go;

static void hold_parser(task *work)
{
    (void)work;
    sem_wait(&parser_may_go);
}

/* Ends the transfers while the parser is busy, so that they are all queued before it chooses. */
static void end_together(download *each, int count)
{
    task holding = {.run = hold_parser};
    sem_init(&parser_may_go, 0, 0);
    loop_thread_post(rig_proxy()->parser->thread, &holding);
    for (int i = 0; i < count; i++) {
        each[i].sending->ended = true;
        each[i].sending->handlers->on_end(each[i].sending->context, NULL);
    }
    sem_post(&parser_may_go);
    settle();
    sem_destroy(&parser_may_go);
}

static void note_learned(void *order, const title_source *source)
{
    text_add(order, span_starts_with(span_of(source->target), "/big/") ? "." : "L");
}

static const struct {
    bool own_paths, packed;
    size_t crowd_size, other_size;
    int most_ahead;
} queues[] = {
    {false, false, 64 * KIB, 0, 0},        /* each viewer has a query */
    {true, false, 64 * KIB, 0, 0},         /* or a path */
    {true, true, 256 * KIB, 4 * KIB, 0},   /* and theirs are the smaller only while packed */
    {false, false, 64 * KIB, 64 * KIB, 1}, /* the other is as large */
    {false, false, 16 * KIB, 64 * KIB, 4}, /* or larger, and does not starve */
};

START_TEST(a_crowds_manifests_do_not_keep_another_titles_waiting)
{
    rig_open("");
    text order = {0}, big = manifest_of("", queues[_i].crowd_size),
         other = manifest_of("", queues[_i].other_size);
    if (queues[_i].packed)
        pack(&big);
    catalog_on_learn(rig_proxy()->catalog, note_learned, &order);
    download all[CROWD + 1];
    for (int i = 0; i <= CROWD; i++) {
        all[i] =
            i < CROWD ? begin_numbered(queues[_i].own_paths, i, big.size) : begin("/live/m.mpd", other.size);
        reply_data(all[i].sending, text_span(i < CROWD ? &big : &other));
    }
    end_together(all, CROWD + 1);
    ck_assert_uint_eq(order.size, CROWD + 1);
    ck_assert_int_le(strcspn(order.data, "L"), queues[_i].most_ahead);
    for (int i = 0; i <= CROWD; i++)
        ck_assert(got(all[i].asking, i < CROWD ? &big : &other));
    text_free(&order);
    text_free(&big);
    text_free(&other);
}
END_TEST

static void assert_stored(const char *target, size_t size)
{
    text content = manifest_of("", size);
    miss(target, CACHEABLE, content.data);
    ck_assert(status_has(get(target, ""), "hit"));
    text_free(&content);
}

/* With a stated length, and without. */
START_TEST(one_paths_manifests_leave_room_in_transit_for_other_titles)
{
    rig_open("--max-transit-size 16M");
    uint64_t read = counter_read(CATALOG_MANIFESTS);
    text big = manifest_of("", (size_t)2 * MIB);
    download all[CROWD];
    for (int i = 0; i < CROWD; i++)
        all[i] = begin_numbered(false, i, _i ? LENGTH_UNKNOWN : big.size);
    for (size_t sent = 0; sent < big.size; sent += (size_t)4 * PIECE) {
        for (int i = 0; i < CROWD; i++)
            ck_assert_int_eq(reply_data(all[i].sending, (span){big.data + sent, (size_t)4 * PIECE}), FLOW_ON);
        ck_assert_uint_le(rig_proxy()->parser->waiting.bytes, (size_t)8 * MIB);
    }
    assert_stored("/other/m.mpd", MIB);
    assert_stored("/other/1.m4s", MIB);
    for (int i = 0; i < CROWD; i++) {
        reply_end(all[i].sending);
        ck_assert(got(all[i].asking, &big));
    }
    uint64_t crowd_read = counter_read(CATALOG_MANIFESTS) - read - 1;
    ck_assert(crowd_read >= 1 && crowd_read <= 4);
    ck_assert_uint_eq(store_measure(rig_proxy()->store).objects, crowd_read + 2);
    ck_assert_uint_eq(rig_proxy()->parser->waiting.bytes, 0);
    text_free(&big);
}
END_TEST

START_TEST(with_transit_full_only_a_small_manifest_is_read)
{
    rig_open("--max-transit-size 1M");
    text big = manifest_of("", MIB);
    download filling = begin("/big/m.mpd", MIB);
    reply_data(filling.sending, (span){big.data, PIECE});
    assert_stored("/live/m.mpd", 0);
    uint64_t read = counter_read(CATALOG_MANIFESTS);
    miss("/other/m.mpd", CACHEABLE, big.data);
    download segment = begin("/other/1.m4s", (size_t)2 * PIECE);
    for (int i = 0; i < 2; i++)
        reply_data(segment.sending, (span){big.data, PIECE});
    reply_end(segment.sending);
    reply_fail(filling.sending, false);
    ck_assert_uint_eq(counter_read(CATALOG_MANIFESTS), read);
    ck_assert_uint_eq(store_measure(rig_proxy()->store).objects, 1);
    assert_stored("/other/m.mpd", MIB);
    text_free(&big);
}
END_TEST

START_TEST(a_slow_viewer_gets_all_of_a_manifest_that_is_passed_on_halfway)
{
    rig_open("--max-transit-size 1M --max-object-size 64K");
    text big = manifest_of("", (size_t)2 * MIB);
    download slow = begin("/big/m.mpd", LENGTH_UNKNOWN);
    slow.asking->stalled = true;
    for (size_t sent = 0; sent < big.size;) {
        if (reply_data(slow.sending, (span){big.data + sent, PIECE}) == FLOW_PAUSE)
            read_on(slow.asking);
        else
            sent += PIECE;
    }
    reply_end(slow.sending);
    ck_assert(got(slow.asking, &big));
    text_free(&big);
}
END_TEST

static const struct {
    const char *asked, *repeated;
    bool personal;
} echoes[] = {
    {"token=alice", "?token=alice", true},
    {"a=1&token=alice&b=2", "?t=alice", true},
    {"token=one&token=alice", "?t=alice", true},
    {"token=ab%2Fcd%3D", "?t=ab%2Fcd%3D", true},
    {"token=ab%2Fcd%3D", "?t=ab/cd=", true},
    {"token=ab%2Fcd%3D", "?t=ab%2fcd=", true},
    {"token=ab/cd=", "?t=ab%2Fcd%3D", true},
    {"token=ab/cd=", "?next=%3Ft%3Dab%252Fcd%253D", true},
    {"token=ab%26cd%22", "?t=ab&amp;cd&quot;", true},
    {"token=ab%26cd%27", "?t=ab&#38;cd&#x27;", true},
    {"token=ab+cd", "?t=ab%20cd", true},
    {"token=ab$cd", "?t=ab$$cd", true},
    {"token=7", "?token=7", true},
    {"token=1", "", false},
    {"token=", "?token=", false},
    {"token=alice", "?token=public&amp;&#;&#x;", false},
    {"lang=french&token=alice", "?lang=french", false},
};

/* Each as a manifest and as a playlist, plain and packed. */
START_TEST(a_manifest_that_repeats_an_ignored_argument_is_for_its_viewer_alone)
{
    rig_open("--ignore-argument token");
    bool is_playlist = _i & 1, packed = _i & 2;
    text target = {0}, content = is_playlist ? (text){0} : manifest_of(echoes[_i / 4].repeated, 0);
    text_printf(&target, "/film/m.%s?%s", is_playlist ? "m3u8" : "mpd", echoes[_i / 4].asked);
    if (is_playlist)
        text_printf(&content, "#EXTM3U\n#EXTINF:4,\n1.ts%s\n", echoes[_i / 4].repeated);
    if (packed)
        pack(&content);
    uint64_t errors = counter_read(CATALOG_PARSE_ERRORS);
    download first = begin(target.data, content.size);
    get(target.data, "");
    reply_data(first.sending, text_span(&content));
    reply_end(first.sending);
    ck_assert(got(first.asking, &content));
    ck_assert_uint_eq(pending(), echoes[_i / 4].personal);
    ck_assert_uint_eq(store_measure(rig_proxy()->store).objects, !echoes[_i / 4].personal);
    if (is_playlist)
        ck_assert_uint_eq(counter_read(CATALOG_PARSE_ERRORS), errors);
    text_free(&target);
    text_free(&content);
}
END_TEST

START_TEST(a_personal_manifest_is_learned_and_its_segments_are_shared)
{
    rig_open("--ignore-argument token --prefetch 0");
    text hers = manifest_of("?token=alice", 0), his = manifest_of("?token=bob", 0);
    miss("/film/m.mpd?token=alice", CACHEABLE, hers.data);
    ck_assert_int_eq(catalog_identify(rig_proxy()->catalog, "/film/1.m4s?token=alice", NULL).role,
                     ROLE_SEGMENT);
    miss("/film/1.m4s?token=alice", "", "segment");
    miss("/film/m.mpd?token=bob", CACHEABLE, his.data);
    assert_served(get("/film/1.m4s?token=bob", ""), "segment");
    text_free(&hers);
    text_free(&his);
}
END_TEST

static const struct {
    const char *fields;
    span start;
    size_t size;
} unsearchable[] = {
    {CACHEABLE "Content-Encoding: br", {"packed", 6}, 0},
    {CACHEABLE, {"\x1f\x8b damaged", 10}, 0},
    {CACHEABLE, {"\xff\xfe<\0M\0", 6}, 0},
    {CACHEABLE, {"no room", 7}, (size_t)2 * MIB},
    {CACHEABLE, {"too large", 9}, MANIFEST_MAX_BYTES},
};

START_TEST(a_manifest_that_cannot_be_searched_is_taken_to_repeat_it)
{
    rig_open("--ignore-argument token --max-transit-size 1M");
    text content = {0};
    text_append(&content, unsearchable[_i].start.data, unsearchable[_i].start.size);
    text_printf(&content, "%*s", (int)unsearchable[_i].size, "");
    viewer *first = get("/m.mpd?token=alice", "");
    transfer *sending = take("/m.mpd?token=alice");
    get("/m.mpd?token=bob", "");
    reply_head(sending, 200, unsearchable[_i].fields, content.size);
    reply_data(sending, text_span(&content));
    reply_end(sending);
    ck_assert(got(first, &content));
    take("/m.mpd?token=bob");
    text_free(&content);
}
END_TEST

START_TEST(a_patch_with_no_ignored_argument_streams_as_it_comes)
{
    rig_open("--ignore-argument token");
    download playlist = begin("/live.mpp?publishTime=100", LENGTH_UNKNOWN);
    reply_data(playlist.sending, span_of("<Patch"));
    ck_assert_str_eq(text_string(&playlist.asking->body), "<Patch");
}
END_TEST

START_TEST(a_node_that_is_about_to_close_does_not_wait_to_compress)
{
    rig_open("");
    text xml = manifest_of("", 100 * (size_t)KIB);
    miss("/film/m.mpd", "", xml.data);
    fetcher_close(rig_proxy()->fetcher);
    viewer *late = get("/film/m.mpd", "Accept-Encoding: gzip");
    ck_assert(late->complete && span_equals(text_span(&late->body), text_span(&xml)));
    text_free(&xml);
}
END_TEST

TCase *manifest_cases(void)
{
    TCase *cases = rig_case("manifest");
    tcase_set_timeout(cases, 60);
    tcase_add_loop_test(cases, a_crowds_manifests_do_not_keep_another_titles_waiting, 0,
                        sizeof queues / sizeof *queues);
    tcase_add_loop_test(cases, one_paths_manifests_leave_room_in_transit_for_other_titles, 0, 2);
    tcase_add_test(cases, with_transit_full_only_a_small_manifest_is_read);
    tcase_add_test(cases, a_slow_viewer_gets_all_of_a_manifest_that_is_passed_on_halfway);
    tcase_add_loop_test(cases, a_manifest_that_repeats_an_ignored_argument_is_for_its_viewer_alone, 0,
                        4 * (sizeof echoes / sizeof *echoes));
    tcase_add_test(cases, a_personal_manifest_is_learned_and_its_segments_are_shared);
    tcase_add_loop_test(cases, a_manifest_that_cannot_be_searched_is_taken_to_repeat_it, 0,
                        sizeof unsearchable / sizeof *unsearchable);
    tcase_add_test(cases, a_patch_with_no_ignored_argument_streams_as_it_comes);
    tcase_add_test(cases, a_node_that_is_about_to_close_does_not_wait_to_compress);
    return cases;
}
