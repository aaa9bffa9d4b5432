#include "tests/unit/mpd/fixture.h"

/* A stream that started in the given year. */
static mpd_learned learn_live(const char *query, int year, const char *segment_query)
{
    return learn(
        format("/live.mpd%s", query),
        format("<MPD type='dynamic' availabilityStartTime='%d-01-01T00:00:00Z'><Period id='p'>" VIDEO(
                   "<SegmentTemplate duration='2' media='$Number$%s'/>") "</Period></MPD>",
               year, segment_query));
}

static uint64_t refresh(const char *query, int year, const char *segment_query)
{
    mpd_learned learned = learn_live(query, year, segment_query);
    ck_assert_msg(!learned.restarted, "%s restarted", query);
    return learned.title;
}

static void assert_restarts(uint64_t title, const char *query, int year, const char *segment_query)
{
    mpd_learned learned = learn_live(query, year, segment_query);
    ck_assert_msg(learned.restarted, "%s did not restart", query);
    ck_assert_uint_eq(learned.title, title);
}

START_TEST(channels_at_one_path_are_separate_streams)
{
    uint64_t one = refresh("?ch=1", 2001, "?ch=1"), two = refresh("?ch=2", 2002, "?ch=2");
    ck_assert_uint_ne(one, two);
    ck_assert(refresh("?ch=1", 2001, "?ch=1") == one && refresh("?ch=2", 2002, "?ch=2") == two);
    ck_assert(find("/5?ch=1").title == one && find("/5?ch=2").title == two);
    ck_assert(!mpd_catalog_title_lists(catalog, one, ORIGIN "/5?ch=2"));
    assert_restarts(two, "?ch=2", 2003, "?ch=2");
    ck_assert_uint_eq(refresh("?ch=1", 2001, "?ch=1"), one);
}
END_TEST

START_TEST(a_start_over_takes_nothing_from_its_channel)
{
    if (_i)
        refresh("?start=60", 2004, "");
    uint64_t channel = refresh("?token=a", 2001, "");
    ck_assert_uint_ne(refresh("?start=120", 2002, ""), channel);
    ck_assert_uint_ne(refresh("?start=300&token=a", 2003, ""), channel);
    ck_assert_uint_eq(find("/5").title, channel);
    ck_assert_uint_eq(refresh("", 2001, ""), channel);
}
END_TEST

START_TEST(a_restart_is_seen_through_a_new_viewer)
{
    uint64_t title = refresh("?Access_Token=a", 2001, "");
    assert_restarts(title, "?Access_Token=b", 2002, "");
    /* This name says nothing, so it takes two viewers to show that it is a token. */
    ck_assert(refresh("?u=1", 2002, "") == title && refresh("?u=2", 2002, "") == title);
    assert_restarts(title, "?u=3", 2003, "");
    ck_assert_uint_eq(refresh("?u=1", 2003, ""), title);
    ck_assert_uint_eq(mpd_catalog_measure(catalog).titles, 1);
}
END_TEST

START_TEST(channels_restart_alone_when_viewers_carry_tokens)
{
    uint64_t titles[2];
    for (int viewer = 0; viewer < 100; viewer++) {
        int channel = viewer % 2;
        uint64_t title = refresh(format("?ch=%d&u=%d", channel, viewer), 2001 + channel,
                                 format("?ch=%d&amp;u=%d", channel, viewer));
        ck_assert(viewer < 2 || title == titles[channel]);
        titles[channel] = title;
    }
    ck_assert(find("/5?ch=0&u=99").title == titles[0] && find("/5?ch=1&u=98").title == titles[1]);
    assert_restarts(titles[0], "?u=new&ch=0", 2003, "?ch=0&amp;u=new");
    ck_assert_uint_eq(refresh("?ch=1&u=new", 2002, "?ch=1&amp;u=new"), titles[1]);
}
END_TEST

START_TEST(stray_queries_do_not_hide_a_restart)
{
    uint64_t title = refresh("", 2001, "");
    for (int i = 0; i < 20; i++)
        ck_assert_uint_eq(refresh(format("?stray%d", i), 2001, ""), title);
    assert_restarts(title, "", 2002, "");
}
END_TEST

START_TEST(a_restart_taken_for_another_stream_is_put_right)
{
    uint64_t title = refresh("?u=1", 2001, "");
    refresh("?u=2", 2002, "");
    assert_restarts(title, "?u=1", 2002, "");
    ck_assert_uint_eq(refresh("?u=2", 2002, ""), title);
    ck_assert_uint_eq(mpd_catalog_measure(catalog).titles, 1);
    assert_restarts(title, "?u=3", 2003, "");
}
END_TEST

START_TEST(streams_taken_for_a_restart_are_put_right)
{
    const char *name = _i ? "session" : "ch";
    refresh(format("?%s=1", name), 2001, "");
    refresh(format("?%s=2", name), 2001, "");
    learn_live(format("?%s=2", name), 2002, "");
    for (int round = 0; round < 3; round++) {
        for (int i = 1; i <= 3; i++)
            refresh(format("?%s=%d", name, i), 2000 + i, "");
    }
    ck_assert_uint_eq(mpd_catalog_measure(catalog).titles, 3);
}
END_TEST

START_TEST(a_restart_is_seen_after_the_stream_has_ended)
{
    const char *ended = STATIC_MPD("<SegmentTemplate duration='2' media='$Number$'/>");
    uint64_t title = refresh("", 2001, "");
    ck_assert_uint_ne(learn("/live.mpd?start=0&end=10", ended).title, title);
    ck_assert(find("/1").live);
    ck_assert_uint_eq(learn("/live.mpd", ended).title, title);
    assert_restarts(title, "", 2002, "");
}
END_TEST

/* Disks and peers hold these. */
START_TEST(title_ids_are_fixed)
{
    ck_assert_uint_eq(refresh("?token=a", 2001, "?token=a"), 0xd8dff5f49f4716de);
    ck_assert_uint_eq(
        learn("/m.mpd?u=1", STATIC_MPD("<SegmentTemplate duration='2' media='$Number$'/>")).title,
        0xd2a8ea9e19e0825a);
}
END_TEST

#define RUNG(id, bandwidth) "<Representation id='" id "' bandwidth='" bandwidth "'/>"
#define SD RUNG("sd", "100")
#define HD RUNG("hd", "900")
#define KEY(cipher, id)                                                                                      \
    "<ContentProtection schemeIdUri='urn:mpeg:dash:mp4protection:2011' value='" cipher                       \
    "' cenc:default_KID='" id "'/>"
#define PROTECTED KEY("cenc", "0a-0b")

static mpd_learned learn_set(const char *query, const char *set)
{
    return learn(
        format("/m.mpd%s", query),
        format("<MPD mediaPresentationDuration='PT8S'><Period><AdaptationSet><SegmentTemplate "
               "duration='2' media='$RepresentationID$/$Number$%s'/>%s</AdaptationSet></Period></MPD>",
               query, set));
}

static const struct {
    const char *set;
    bool repackaged;
} next_versions[] = {
    {PROTECTED SD RUNG("hd", "800"), true},
    {PROTECTED SD "<Representation id='hd' bandwidth='900' codecs='hvc1'/>", true},
    {SD HD, true},
    {KEY("cbcs", "0a-0b") SD HD, true},
    {KEY("cenc", "0a-0c") SD HD, true},
    {PROTECTED SD HD, false},
    {KEY("cenc", "0A0B") "<ContentProtection schemeIdUri='urn:uuid:1' licence='?viewer=2'/>" SD HD, false},
    {PROTECTED SD HD RUNG("uhd", "5000"), false},
    {PROTECTED SD, false},
};

START_TEST(other_bitrates_or_protection_mean_packaging_again)
{
    uint64_t title = learn_set("?token=a", PROTECTED SD HD).title;
    mpd_learned learned = learn_set("?token=b", next_versions[_i].set);
    ck_assert_uint_eq(learned.title, title);
    ck_assert_int_eq(learned.repackaged, next_versions[_i].repackaged);
    ck_assert(!learned.restarted && !learn_set("?token=c", next_versions[_i].set).repackaged);
}
END_TEST

START_TEST(only_its_own_next_version_packages_a_title_again)
{
    uint64_t title = learn_set("", SD HD).title;
    mpd_learned other = learn_set("?drm=1", PROTECTED SD HD), filtered = learn_set("?max=sd", SD);
    ck_assert(other.title != title && !other.repackaged);
    ck_assert(filtered.title == title && !filtered.repackaged);
    mpd_learned own = learn_set("", SD RUNG("hd", "800"));
    ck_assert(own.title == title && own.repackaged);
}
END_TEST

START_TEST(a_live_packager_may_revise_its_bitrates)
{
    for (int bandwidth = 100; bandwidth < 103; bandwidth++) {
        mpd_learned learned =
            learn("/live.mpd",
                  format("<MPD type='dynamic'><Period><AdaptationSet><SegmentTemplate "
                         "duration='2' media='$Number$'/>" RUNG("v", "%d") "</AdaptationSet></Period></MPD>",
                         bandwidth));
        ck_assert(!learned.repackaged && !learned.restarted);
    }
    ck_assert_uint_eq(mpd_catalog_measure(catalog).titles, 1);
}
END_TEST

void add_identity_tests(TCase *tests)
{
    tcase_add_test(tests, channels_at_one_path_are_separate_streams);
    tcase_add_loop_test(tests, a_start_over_takes_nothing_from_its_channel, 0, 2);
    tcase_add_test(tests, a_restart_is_seen_through_a_new_viewer);
    tcase_add_test(tests, channels_restart_alone_when_viewers_carry_tokens);
    tcase_add_test(tests, stray_queries_do_not_hide_a_restart);
    tcase_add_test(tests, a_restart_taken_for_another_stream_is_put_right);
    tcase_add_loop_test(tests, streams_taken_for_a_restart_are_put_right, 0, 2);
    tcase_add_test(tests, a_restart_is_seen_after_the_stream_has_ended);
    tcase_add_test(tests, title_ids_are_fixed);
    tcase_add_loop_test(tests, other_bitrates_or_protection_mean_packaging_again, 0,
                        sizeof next_versions / sizeof *next_versions);
    tcase_add_test(tests, only_its_own_next_version_packages_a_title_again);
    tcase_add_test(tests, a_live_packager_may_revise_its_bitrates);
}
