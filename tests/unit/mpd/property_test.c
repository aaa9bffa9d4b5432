#include "tests/unit/mpd/fixture.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

/* Each seed writes a manifest and, beside it, the plain list of the segments that it stands for. */

enum { RUNGS = 2, MAX_SEGMENTS = 512, TIMESCALE = 10 };
typedef enum { BY_DURATION, BY_TIMELINE, BY_LIST, SCHEME_COUNT } scheme;

typedef struct {
    uint64_t number, time, duration, position;
    bool ends_period;
} expected_segment;

typedef struct {
    unsigned seed;
    FILE *xml;
    scheme scheme;
    bool named_by_time;
    int width;
    const char *separator;
    uint64_t number, time;
    expected_segment segments[MAX_SEGMENTS];
    size_t count, period_first;
} generator;

static unsigned below(generator *self, unsigned bound)
{
    return (unsigned)rand_r(&self->seed) % bound;
}

static const char *path_of(const generator *self, int rung, uint64_t name)
{
    return format("/t/%d%s%0*" PRIu64 ".m4s", rung, self->separator, self->width, name);
}

static uint64_t name_of(const generator *self, size_t index)
{
    return self->named_by_time ? self->segments[index].time : self->segments[index].number;
}

static void expect(generator *self, uint64_t duration, uint64_t repeats)
{
    for (; repeats > 0; repeats--, self->count++, self->time += duration)
        self->segments[self->count] =
            (expected_segment){self->number++, self->time, duration, self->count - self->period_first, false};
}

/* Returns whether the last run is open-ended. */
static bool write_timeline(generator *self, FILE *body)
{
    bool open = false;
    fputs("<SegmentTimeline>", body);
    for (unsigned runs = 1 + below(self, 6), i = 0; i < runs; i++) {
        bool gap = !open && below(self, 3) == 0;
        self->time += gap ? 1 + below(self, 50) : 0;
        fputs("<S", body);
        if (i == 0 || gap || open || below(self, 2))
            fprintf(body, " t='%" PRIu64 "'", self->time);
        unsigned duration = 2 + below(self, 40), repeats = below(self, 8);
        open = below(self, 4) == 0;
        fprintf(body, " d='%u' r='%d'/>", duration, open ? -1 : (int)repeats);
        expect(self, duration, repeats + 1);
    }
    fputs("</SegmentTimeline>", body);
    return open;
}

static void write_rungs(generator *self, uint64_t duration)
{
    for (int rung = 0; rung < RUNGS; rung++) {
        fprintf(self->xml, "<Representation id='%d' bandwidth='%d'>", rung, 100 + rung);
        if (self->scheme == BY_LIST) {
            fprintf(self->xml, "<SegmentList timescale='%d' duration='%" PRIu64 "'>", TIMESCALE, duration);
            for (size_t i = self->period_first; i < self->count; i++)
                fprintf(self->xml, "<SegmentURL media='%s'/>", path_of(self, rung, name_of(self, i)));
            fputs("</SegmentList>", self->xml);
        } else {
            fprintf(self->xml, "<SegmentTemplate media='$RepresentationID$%s$%s%%0%dd$.m4s'/>",
                    self->separator, self->named_by_time ? "Time" : "Number", self->width);
        }
        fputs("</Representation>", self->xml);
    }
}

/* Periods share one template, and carry on its numbers and times. */
static void write_period(generator *self)
{
    char timeline[1024] = "";
    uint64_t start_number = self->number += below(self, 3), offset = self->time;
    uint64_t duration = 2 + below(self, 40);
    bool open = true;
    self->period_first = self->count;
    if (self->scheme == BY_TIMELINE) {
        FILE *body = fmemopen(timeline, sizeof timeline, "w");
        ck_assert_ptr_nonnull(body);
        open = write_timeline(self, body);
        fclose(body);
    } else {
        expect(self, duration, 1 + below(self, 30));
    }
    expected_segment *last = &self->segments[self->count - 1];
    last->ends_period = true;
    bool cut_by_number = below(self, 4) == 0;
    uint64_t ticks = self->time - offset;
    ticks = cut_by_number || !open ? ticks + below(self, 200) : ticks - below(self, (unsigned)last->duration);
    fprintf(self->xml,
            "<Period duration='PT%" PRIu64 ".%" PRIu64
            "S'><SegmentTemplate timescale='%d' startNumber='%" PRIu64 "' presentationTimeOffset='%" PRIu64
            "' duration='%" PRIu64 "'",
            ticks / TIMESCALE, ticks % TIMESCALE, TIMESCALE, start_number, offset, duration);
    if (cut_by_number)
        fprintf(self->xml, " endNumber='%" PRIu64 "'", last->number);
    fprintf(self->xml, ">%s</SegmentTemplate><AdaptationSet>", timeline);
    write_rungs(self, duration);
    fputs("</AdaptationSet></Period>", self->xml);
}

/* The caller frees the text. */
static char *generate(generator *self, unsigned seed)
{
    char *xml;
    size_t size;
    *self = (generator){.seed = seed, .xml = open_memstream(&xml, &size)};
    ck_assert_ptr_nonnull(self->xml);
    self->scheme = below(self, SCHEME_COUNT);
    self->named_by_time = below(self, 2);
    self->width = (int)below(self, 5);
    self->separator = (const char *[]){"", "/", "_720p_"}[below(self, 3)];
    self->number = below(self, 1000);
    self->time = below(self, 2) * UINT64_C(170000000000000);
    fputs("<MPD>", self->xml);
    for (unsigned periods = 1 + below(self, 4); periods > 0; periods--)
        write_period(self);
    fputs("</MPD>", self->xml);
    fclose(self->xml);
    return xml;
}

static void check_segment(const generator *self, int rung, size_t index)
{
    const expected_segment *expected = &self->segments[index];
    uint64_t name = name_of(self, index);
    mpd_segment found = find(path_of(self, rung, name));
    ck_assert_uint_eq(found.bandwidth, 100 + rung);
    ck_assert_uint_eq(found.position, expected->position);
    ck_assert_uint_eq(found.title_position, index);
    ck_assert_uint_eq(found.duration_ms, expected->duration * 1000 / TIMESCALE);
    ck_assert_str_eq(next_of(path_of(self, rung, name)),
                     expected->ends_period ? "none" : path_of(self, rung, name_of(self, index + 1)));
    bool is_last = index + 1 == self->count;
    ck_assert(matches(path_of(self, rung, name + 1)) == (!is_last && name_of(self, index + 1) == name + 1));
    if (is_last)
        ck_assert(!matches(path_of(self, rung, self->named_by_time ? self->time : self->number)));
}

START_TEST(lookups_agree_with_naive_expansion)
{
    generator self;
    char *xml = generate(&self, (unsigned)_i);
    learn("/t/m.mpd", xml);
    free(xml);
    for (size_t i = 0; i < self.count; i++)
        check_segment(&self, (int)below(&self, RUNGS), i);
}
END_TEST

void add_property_tests(TCase *tests)
{
    tcase_add_loop_test(tests, lookups_agree_with_naive_expansion, 0, 100);
}
