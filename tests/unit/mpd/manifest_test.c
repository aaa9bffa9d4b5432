#include "mpd/formats.h"
#include "tests/unit/mpd/fixture.h"

#include <stdio.h>
#include <stdlib.h>

#define TIMELINE(entries)                                                                                    \
    STATIC_MPD("<SegmentTemplate media='$Time$'><SegmentTimeline>" entries                                   \
               "</SegmentTimeline></SegmentTemplate>")

static void assert_refused(const char *xml, unsigned long line, const char *cause)
{
    mpd_error error = {0};
    ck_assert_ptr_null(mpd_manifest_parse(xml, strlen(xml), ORIGIN "/m.mpd", &error));
    ck_assert_msg(strstr(error.cause, cause), "expected \"%s\", got \"%s\"", cause, error.cause);
    ck_assert_uint_eq(error.line, line);
}

typedef struct {
    const char *text;
    int times;
} piece;

static void assert_too_much(const piece *pieces, const char *cause)
{
    char *xml;
    size_t size;
    FILE *stream = open_memstream(&xml, &size);
    ck_assert_ptr_nonnull(stream);
    for (; pieces->text; pieces++) {
        for (int i = 0; i < pieces->times; i++)
            fputs(pieces->text, stream);
    }
    fclose(stream);
    assert_refused(xml, 1, cause);
    free(xml);
}

START_TEST(bad_input_names_its_line_and_cause)
{
    assert_refused(" \n", 0, "empty");
    assert_refused("\n\n<html/>", 3, "<html>, not <MPD>");
    assert_refused("<MPD>\n<Period>", 2, "cut off");
    assert_refused("<MPD>\n</Period>", 2, "mismatched tag");
    assert_refused("<MPD>\n<BaseURL>vid\xE9o/</BaseURL></MPD>", 2,
                   "0xE9 is not allowed here; is the manifest saved as UTF-8");
    assert_refused("<!DOCTYPE MPD [<!ENTITY a 'b'>]><MPD/>", 1, "DOCTYPE");
    assert_refused("<MPD mediaPresentationDuration='P99999999999999Y'/>", 1, "not a duration");
    assert_refused("<MPD type='dynamic' availabilityStartTime='noon'/>", 1, "not a date");
    assert_refused(STATIC_MPD("\n<SegmentTemplate timescale='0'/>"), 2, "timescale is 0");
    assert_refused(STATIC_MPD("<SegmentTemplate media='$Number%099d$'/>"), 1, "format");
    assert_refused(STATIC_MPD("<BaseURL>v</BaseURL><SegmentBase indexRange='9-1'/>"), 1, "byte range");
    assert_refused(STATIC_MPD("<BaseURL>http://[</BaseURL>"), 1, "bad URL");
    assert_refused(TIMELINE("<S t='1'/>"), 1, "S@d");
    assert_refused(TIMELINE("<S t='9' d='1'/><S t='2' d='1'/>"), 1, "backwards");
    assert_refused(TIMELINE("<S d='9223372036854775807' r='2'/>"), 1, "2^63");
}
END_TEST

static const struct {
    const char *segments, *cause;
} faults[] = {
    {"<SegmentTemplate media='bad/$Time%014llu$'/>", "format"},
    {"<SegmentTemplate media='bad/$Bandwidth%/$Number$'/>", "format"},
    {"<SegmentTemplate media='bad/$Number$-$Bandwidth%'/>", "closing $"},
    {"<SegmentTemplate initialization='$Bandwidth%$'/>", "format"},
    {"<SegmentTemplate timescale='0'/>", "timescale"},
    {"<SegmentTemplate><SegmentTimeline><S/></SegmentTimeline></SegmentTemplate>", "S@d"},
    {"<SegmentList><SegmentURL media='bad/1'/><SegmentURL mediaRange='9-1'/></SegmentList>", "byte range"},
    {"<BaseURL>http://[</BaseURL>", "bad URL"},
};

START_TEST(a_fault_costs_only_its_representation)
{
    const char *xml = format("<MPD type='dynamic'><Period><AdaptationSet>"
                             "<SegmentTemplate duration='2' media='$RepresentationID$/$Number$'/>"
                             "<Representation id='low' bandwidth='1'/>\n"
                             "<Representation id='bad' bandwidth='3'>%s</Representation>"
                             "<Representation id='high' bandwidth='2'/></AdaptationSet></Period></MPD>",
                             faults[_i].segments);
    mpd_learned learned = learn("/m.mpd", xml);
    ck_assert(learned.new_faults);
    ck_assert(!learn("/m.mpd", format("%s\n", xml)).new_faults);
    ck_assert(matches("/low/1") && matches("/high/1") && !matches("/bad/1"));
    const mpd_error *fault =
        mpd_manifest_representation(mpd_catalog_manifest(catalog, learned.title), 1)->fault;
    ck_assert_uint_eq(fault->line, 2);
    ck_assert_msg(strstr(fault->cause, faults[_i].cause), "%s", fault->cause);
    mpd_ladder ladder;
    ck_assert(mpd_catalog_ladder(catalog, ORIGIN "/low/1", NULL, &ladder));
    ck_assert(ladder.count == 2 && ladder.top_bandwidth == 3);
}
END_TEST

START_TEST(every_limit_is_named)
{
    assert_too_much((piece[]){{"<MPD>", 1}, {"<a>", 32}, {0}}, "nested more than 32");
    assert_too_much((piece[]){{"<MPD><Period><AdaptationSet>", 1}, {"<Representation/>", 10001}, {0}},
                    "10000 Representation");
    assert_too_much(
        (piece[]){{"<MPD><Period><SegmentList><SegmentTimeline>", 1}, {"<S d='1'/>", 200001}, {0}},
        "200000 S");
    assert_too_much((piece[]){{"<MPD><BaseURL>", 1}, {"a", 8193}, {"</BaseURL></MPD>", 1}, {0}},
                    "8192 bytes");
    assert_too_much((piece[]){{"<MPD><Period><SegmentList>", 1},
                              {"<SegmentURL/>", 1000},
                              {"</SegmentList><AdaptationSet>", 1},
                              {"<Representation/>", 201},
                              {"</AdaptationSet></Period></MPD>", 1},
                              {0}},
                    "200000 segment URLs");
#define BASE(name) "<BaseURL>" #name "/</BaseURL>"
#define FIVE_BASES BASE(a) BASE(b) BASE(c) BASE(d) BASE(e)
    assert_refused("<MPD>" FIVE_BASES "<Period>" FIVE_BASES VIDEO(FIVE_BASES) "</Period></MPD>", 1,
                   "64 alternatives");
}
END_TEST

START_TEST(a_declared_windows_code_page_is_read)
{
    learn("/m.mpd",
          "<?xml version='1.0' encoding='Windows-1252'?>" STATIC_MPD("<BaseURL>\x9Cuvr\xE9.mp4</BaseURL>"));
    ck_assert(matches("/%C5%93uvr%C3%A9.mp4"));
}
END_TEST

START_TEST(a_long_timeline_is_not_expanded)
{
    learn("/m.mpd", TIMELINE("<S d='2' r='999999999999999'/>"));
    ck_assert_uint_eq(find("/1999999999999998").position, 999999999999999);
    ck_assert(!matches("/2000000000000000"));
}
END_TEST

START_TEST(the_summary_gives_the_update_period)
{
    const char *xml = "<MPD type='dynamic' minimumUpdatePeriod='P0Y0M0DT0H1M2.5S'/>";
    mpd_manifest *manifest = mpd_manifest_parse(xml, strlen(xml), ORIGIN, &(mpd_error){0});
    ck_assert(manifest && mpd_manifest_summary(manifest).dynamic);
    ck_assert_int_eq(mpd_manifest_summary(manifest).minimum_update_period_ms, 62500);
    mpd_manifest_free(manifest);
}
END_TEST

void add_manifest_tests(TCase *tests)
{
    tcase_add_test(tests, bad_input_names_its_line_and_cause);
    tcase_add_loop_test(tests, a_fault_costs_only_its_representation, 0, sizeof faults / sizeof *faults);
    tcase_add_test(tests, every_limit_is_named);
    tcase_add_test(tests, a_declared_windows_code_page_is_read);
    tcase_add_test(tests, a_long_timeline_is_not_expanded);
    tcase_add_test(tests, the_summary_gives_the_update_period);
}
