#include "mpd/formats.h"
#include "tests/unit/mpd/fixture.h"

#include <stdlib.h>
#include <string.h>

#define BASE(url) "<BaseURL>" url "</BaseURL>"
#define TOP(elements) "<MPD>" elements "</MPD>"
#define TWO_RUNGS(template, first, second)                                                                   \
    TOP("<Period><AdaptationSet><SegmentTemplate media='" template "'/><Representation>" BASE(               \
        first) "</Representation><Representation>" BASE(second) "</Representation></AdaptationSet></"        \
                                                                "Period>")

/* For a manifest at /film/m.mpd. `after` is NULL when it must be left alone. */
static const struct {
    const char *before, *after;
    size_t stranded;
    bool adds_prefix;
} cases[] = {
    {.before = TOP(BASE(ORIGIN "/film/")), .after = TOP(BASE("./"))},
    {.before = TOP(BASE(ORIGIN)), .after = TOP(BASE("../"))},
    {.before = TOP(BASE(" HTTP://Origin.Test:80/x/ ")), .after = TOP(BASE("../x/"))},
    {.before = TOP(BASE("<![CDATA[//origin.test/film/a:b?c&d]]>")), .after = TOP(BASE("./a:b?c&amp;d"))},
    {.before = TOP(BASE("http://origin&#46;test/x/")), .after = TOP(BASE("../x/"))},
    {.before = TOP(BASE(ORIGIN "/film//x/")), .after = TOP(BASE(".//x/"))},
    {.before = TOP(BASE(ORIGIN "/films/")), .after = TOP(BASE("../films/"))},
    {.before = TOP(BASE(ORIGIN ":81/") BASE(ORIGIN ".other.test/") BASE("ftp://origin.test/") BASE("x/"))},
    {.before = TOP(BASE("https://origin.test/x/")), .after = TOP(BASE("../x/"))},
    {.before = TOP(BASE("HTTPS://origin.test:443/x/")), .after = TOP(BASE("../x/"))},
    {.before = TOP(BASE("https://origin.test:8443/x/") BASE("https://origin.test@other.test/"))},
    {.before = TOP(BASE("/x/"))},
    {.before = TOP(BASE("/x/")), .after = TOP(BASE("../x/")), .adds_prefix = true},
    {.before = TOP("<Location>" ORIGIN "/film/m.mpd?a=1&amp;b</Location>" BASE("x/") "<PatchLocation>" ORIGIN
                                                                                     "/p</PatchLocation>"),
     .after = TOP("<Location>m.mpd?a=1&amp;b</Location>" BASE("x/") "<PatchLocation>../p</PatchLocation>")},
    {.before = STATIC_MPD(BASE(ORIGIN "/x/") "<SegmentTemplate a=\"media='\" media = '" ORIGIN
                                             "/x/$Number%05d$?q=&apos;'/>"),
     .after = STATIC_MPD(BASE("../x/") "<SegmentTemplate a=\"media='\" media = '$Number%05d$?q=&apos;'/>")},
    {.before = STATIC_MPD("<SegmentList><Initialization sourceURL='" ORIGIN "/i'/><SegmentURL index='" ORIGIN
                          "/x' media='" ORIGIN "/1'/></SegmentList>"),
     .after = STATIC_MPD("<SegmentList><Initialization sourceURL='../i'/><SegmentURL index='../x' "
                         "media='../1'/></SegmentList>")},
    {.before = TWO_RUNGS(ORIGIN "/film/a/$Number$", "a/", "b/"),
     .after = TWO_RUNGS("../../film/a/$Number$", "a/", "b/")},
    {.before = TWO_RUNGS(ORIGIN "/$Number$", "a/", "b/c/"), .stranded = 1},
    {.before = TWO_RUNGS(ORIGIN "/$Number$", "a/", "http://other.test/film/a/"), .stranded = 1},
};

START_TEST(references_to_the_origin_become_relative_to_their_base)
{
    mpd_front front = {.origin = ORIGIN, .adds_prefix = cases[_i].adds_prefix};
    mpd_rewritten result =
        mpd_rewrite(cases[_i].before, strlen(cases[_i].before), ORIGIN "/film/m.mpd?a=/b", &front);
    ck_assert_pstr_eq(result.text, cases[_i].after);
    ck_assert_uint_eq(result.stranded, cases[_i].stranded);
    free(result.text);
}
END_TEST

void add_rewrite_tests(TCase *tests)
{
    tcase_add_loop_test(tests, references_to_the_origin_become_relative_to_their_base, 0,
                        sizeof cases / sizeof *cases);
}
