/* The bytes of reports and replies, as docs/formats.md lays them out. */
#pragma once

#include "policies/little_endian.h"
#include "policies/policy.h"

/* These bound the work that one report causes. */
enum { MAX_HIT_REPORTS = 512, MAX_HITS = 256 };

/* How much of a child's demand for an object is met there or below. The numbers are on the wire. */
typedef enum { COVERAGE_NONE = 0, COVERAGE_PART = 1, COVERAGE_WHOLE = 2 } coverage;

/* Rounds to none, half or all. "All" starts above the midpoint, since it lets the parent release its copy. */
static inline coverage coverage_nearest(double share)
{
    if (share > 0.85)
        return COVERAGE_WHOLE;
    return share > 0.25 ? COVERAGE_PART : COVERAGE_NONE;
}

/* One record of a report: hits on an object, or with none, a change in whether the child has it. */
typedef struct {
    policy_object object; /* without `size` and `leaves_ms` */
    uint16_t hits;
    coverage covered;
} hit_report;

typedef struct {
    uint32_t objects; /* held by the child and below it */
    uint8_t sharers;  /* parents among which it shares its keys */
} report_summary;

/* Points into the bytes that it was parsed from. */
typedef struct {
    report_summary summary;
    const uint8_t *hit_reports;
    size_t hit_report_count, hit_report_size;
} report;

/* Each returns the report's size so far. At most MAX_HIT_REPORTS may be added. */
size_t report_begin(uint8_t *bytes, report_summary summary);
size_t report_add(uint8_t *bytes, size_t size, const hit_report *seen);
/* Checks the whole report, so that a bad one changes nothing. */
bool report_parse(const uint8_t *bytes, size_t size, report *parsed);
hit_report report_hit_at(const report *parsed, size_t index);

/* What a parent tells a child of the tiers above it. */
typedef struct {
    uint64_t volume; /* the bytes that the child's path can count on */
    /* About the least that they keep, as a share of the child's requests. Negative if the parent does not
     * say. */
    float floor;
} reply_summary;

size_t reply_write(uint8_t *bytes, reply_summary summary);
bool reply_parse(const uint8_t *bytes, size_t size, reply_summary *summary);

/* For the sections of other policies, which follow these. */

enum { KIND_REPORT = 1, KIND_REPLY = 2 };
enum {
    SECTION_SUMMARY = 1,
    SECTION_HIT_REPORTS = 2,
    SECTION_VOLUME = 3,
    SECTION_STREAM_TABLES = 4,
    SECTION_ACTION_VALUES = 5,
    SECTION_DECISION = 6
};

void message_begin_section(uint8_t **cursor, uint8_t type, size_t size);
/* False if the message is of another version or kind, is badly framed, or has the section twice.
 * `found->next` is NULL when the section is absent. */
bool message_find_section(const uint8_t *bytes, size_t size, uint8_t kind, uint8_t type, le_reader *found);
