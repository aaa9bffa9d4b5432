#include "policies/messages.h"

#include "policies/tiers.h"

#include <assert.h>

enum { FORMAT_VERSION = 1, HEADER_BYTES = 2, SECTION_HEADER_BYTES = 3 };
enum { SUMMARY_BYTES = 5, HIT_REPORT_BYTES = 29, VOLUME_BYTES = 8, FLOOR_BYTES = 4 };
enum { FLAG_MEDIA = 1, FLAG_LIVE = 2 };
/* Where the hit reports' section starts in a report written here. It comes last, so it can grow. */
enum { HIT_REPORTS_AT = HEADER_BYTES + SECTION_HEADER_BYTES + SUMMARY_BYTES };

_Static_assert(HIT_REPORTS_AT + SECTION_HEADER_BYTES + 1 + MAX_HIT_REPORTS * HIT_REPORT_BYTES <
                   POLICY_REPORT_BYTES,
               "a full report fits its buffer");

static void put_header(uint8_t **cursor, uint8_t kind)
{
    le_put(cursor, FORMAT_VERSION, 1);
    le_put(cursor, kind, 1);
}

void message_begin_section(uint8_t **cursor, uint8_t type, size_t size)
{
    assert(size <= UINT16_MAX);
    le_put(cursor, type, 1);
    le_put(cursor, size, 2);
}

bool message_find_section(const uint8_t *bytes, size_t size, uint8_t kind, uint8_t type, le_reader *found)
{
    *found = (le_reader){0};
    le_reader in = le_reader_of(bytes, size);
    if (le_take(&in, 1) != FORMAT_VERSION || le_take(&in, 1) != kind)
        return false;
    while (in.left) {
        bool wanted = le_take(&in, 1) == type;
        size_t length = le_take(&in, 2);
        const uint8_t *contents = le_take_bytes(&in, length);
        if (in.failed || (wanted && found->next))
            return false;
        if (wanted)
            *found = le_reader_of(contents, length);
    }
    return true;
}

size_t report_begin(uint8_t *bytes, report_summary summary)
{
    uint8_t *cursor = bytes;
    put_header(&cursor, KIND_REPORT);
    message_begin_section(&cursor, SECTION_SUMMARY, SUMMARY_BYTES);
    le_put(&cursor, summary.objects, 4);
    le_put(&cursor, summary.sharers, 1);
    message_begin_section(&cursor, SECTION_HIT_REPORTS, 1);
    le_put(&cursor, HIT_REPORT_BYTES, 1);
    return (size_t)(cursor - bytes);
}

size_t report_add(uint8_t *bytes, size_t size, const hit_report *seen)
{
    assert(size > HIT_REPORTS_AT && size + HIT_REPORT_BYTES <= POLICY_REPORT_BYTES);
    const policy_object *object = &seen->object;
    uint8_t *cursor = bytes + size;
    le_put(&cursor, object->id, 8);
    le_put(&cursor, object->title, 8);
    le_put(&cursor, object->position, 4);
    le_put(&cursor, object->bandwidth, 4);
    le_put(&cursor, object->partition, 1);
    le_put(&cursor, (object->media ? FLAG_MEDIA : 0) | (object->live ? FLAG_LIVE : 0), 1);
    le_put(&cursor, seen->hits, 2);
    le_put(&cursor, seen->covered, 1);
    size += HIT_REPORT_BYTES;
    cursor = bytes + HIT_REPORTS_AT;
    message_begin_section(&cursor, SECTION_HIT_REPORTS, size - HIT_REPORTS_AT - SECTION_HEADER_BYTES);
    return size;
}

hit_report report_hit_at(const report *parsed, size_t index)
{
    le_reader in = le_reader_of(parsed->hit_reports + index * parsed->hit_report_size, HIT_REPORT_BYTES);
    hit_report seen = {0};
    seen.object.id = le_take(&in, 8);
    seen.object.title = le_take(&in, 8);
    seen.object.position = (uint32_t)le_take(&in, 4);
    seen.object.bandwidth = (uint32_t)le_take(&in, 4);
    seen.object.partition = (uint8_t)le_take(&in, 1);
    uint64_t flags = le_take(&in, 1);
    seen.object.media = flags & FLAG_MEDIA;
    seen.object.live = flags & FLAG_LIVE;
    seen.hits = (uint16_t)le_take(&in, 2);
    seen.covered = (coverage)le_take(&in, 1);
    return seen;
}

static bool parse_hit_reports(le_reader list, report *parsed)
{
    parsed->hit_report_size = le_take(&list, 1);
    if (parsed->hit_report_size < HIT_REPORT_BYTES || list.left % parsed->hit_report_size)
        return false;
    parsed->hit_report_count = list.left / parsed->hit_report_size;
    parsed->hit_reports = list.next;
    if (parsed->hit_report_count > MAX_HIT_REPORTS)
        return false;
    for (size_t i = 0; i < parsed->hit_report_count; i++) {
        hit_report seen = report_hit_at(parsed, i);
        if (seen.object.partition >= PARTITION_COUNT || seen.hits > MAX_HITS || seen.covered > COVERAGE_WHOLE)
            return false;
    }
    return true;
}

bool report_parse(const uint8_t *bytes, size_t size, report *parsed)
{
    *parsed = (report){0};
    le_reader summary;
    le_reader list;
    if (!message_find_section(bytes, size, KIND_REPORT, SECTION_SUMMARY, &summary) ||
        summary.left < SUMMARY_BYTES ||
        !message_find_section(bytes, size, KIND_REPORT, SECTION_HIT_REPORTS, &list))
        return false;
    parsed->summary.objects = (uint32_t)le_take(&summary, 4);
    parsed->summary.sharers = (uint8_t)le_take(&summary, 1);
    return parsed->summary.sharers >= 1 && parsed->summary.sharers <= POLICY_MAX_PARENTS &&
           (!list.next || parse_hit_reports(list, parsed));
}

size_t reply_write(uint8_t *bytes, reply_summary summary)
{
    uint8_t *cursor = bytes;
    put_header(&cursor, KIND_REPLY);
    message_begin_section(&cursor, SECTION_VOLUME, VOLUME_BYTES + (summary.floor >= 0 ? FLOOR_BYTES : 0));
    le_put(&cursor, summary.volume, VOLUME_BYTES);
    if (summary.floor >= 0)
        le_put_float(&cursor, summary.floor);
    return (size_t)(cursor - bytes);
}

bool reply_parse(const uint8_t *bytes, size_t size, reply_summary *summary)
{
    le_reader found;
    if (!message_find_section(bytes, size, KIND_REPLY, SECTION_VOLUME, &found) || found.left < VOLUME_BYTES)
        return false;
    summary->volume = le_take(&found, VOLUME_BYTES);
    float floor = found.left >= FLOOR_BYTES ? le_take_float(&found) : -1;
    summary->floor = floor >= 0 && floor <= 1 ? floor : -1;
    return true;
}
