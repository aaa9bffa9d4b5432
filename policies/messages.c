#include "policies/messages.h"

#include "policies/tiers.h"

#include <string.h>

enum { FORMAT_VERSION = 1, HEADER_BYTES = 2, SECTION_HEADER_BYTES = 3 };
enum { SUMMARY_BYTES = 5, HIT_REPORT_BYTES = 29, VOLUME_BYTES = 8 };
enum { FLAG_MEDIA = 1, FLAG_LIVE = 2 };
/* Where the hit reports' section starts in a report written here. It comes last, so it can grow. */
enum { HIT_REPORTS_AT = HEADER_BYTES + SECTION_HEADER_BYTES + SUMMARY_BYTES };

_Static_assert(HIT_REPORTS_AT + SECTION_HEADER_BYTES + 1 + MAX_HIT_REPORTS * HIT_REPORT_BYTES <
                   POLICY_REPORT_BYTES,
               "a full report fits its buffer");

void message_put(uint8_t **cursor, uint64_t value, int width)
{
    for (int i = 0; i < width; i++)
        *(*cursor)++ = (uint8_t)(value >> (8 * i));
}

uint64_t message_take(const uint8_t **cursor, int width)
{
    uint64_t value = 0;
    for (int i = 0; i < width; i++)
        value |= (uint64_t) * (*cursor)++ << (8 * i);
    return value;
}

void message_put_float(uint8_t **cursor, float value)
{
    uint32_t bits = 0;
    memcpy(&bits, &value, sizeof bits);
    message_put(cursor, bits, sizeof bits);
}

float message_take_float(const uint8_t **cursor)
{
    uint32_t bits = (uint32_t)message_take(cursor, sizeof bits);
    float value = 0;
    memcpy(&value, &bits, sizeof value);
    return value;
}

static void put_header(uint8_t **cursor, uint8_t kind)
{
    message_put(cursor, FORMAT_VERSION, 1);
    message_put(cursor, kind, 1);
}

void message_begin_section(uint8_t **cursor, uint8_t type, size_t size)
{
    message_put(cursor, type, 1);
    message_put(cursor, size, 2);
}

bool message_find_section(const uint8_t *bytes, size_t size, uint8_t kind, uint8_t type, section *found)
{
    *found = (section){0};
    if (size < HEADER_BYTES || bytes[0] != FORMAT_VERSION || bytes[1] != kind)
        return false;
    const uint8_t *end = bytes + size;
    for (const uint8_t *cursor = bytes + HEADER_BYTES; cursor < end;) {
        if (end - cursor < SECTION_HEADER_BYTES)
            return false;
        bool wanted = message_take(&cursor, 1) == type;
        size_t length = message_take(&cursor, 2);
        if (length > (size_t)(end - cursor) || (wanted && found->bytes))
            return false;
        if (wanted)
            *found = (section){cursor, length};
        cursor += length;
    }
    return true;
}

size_t report_begin(uint8_t *bytes, report_summary summary)
{
    uint8_t *cursor = bytes;
    put_header(&cursor, KIND_REPORT);
    message_begin_section(&cursor, SECTION_SUMMARY, SUMMARY_BYTES);
    message_put(&cursor, summary.objects, 4);
    message_put(&cursor, summary.sharers, 1);
    message_begin_section(&cursor, SECTION_HIT_REPORTS, 1);
    message_put(&cursor, HIT_REPORT_BYTES, 1);
    return (size_t)(cursor - bytes);
}

size_t report_add(uint8_t *bytes, size_t size, const hit_report *seen)
{
    const policy_object *object = &seen->object;
    uint8_t *cursor = bytes + size;
    message_put(&cursor, object->id, 8);
    message_put(&cursor, object->title, 8);
    message_put(&cursor, object->position, 4);
    message_put(&cursor, object->bandwidth, 4);
    message_put(&cursor, object->partition, 1);
    message_put(&cursor, (object->media ? FLAG_MEDIA : 0) | (object->live ? FLAG_LIVE : 0), 1);
    message_put(&cursor, seen->hits, 2);
    message_put(&cursor, seen->covered, 1);
    size += HIT_REPORT_BYTES;
    cursor = bytes + HIT_REPORTS_AT;
    message_begin_section(&cursor, SECTION_HIT_REPORTS, size - HIT_REPORTS_AT - SECTION_HEADER_BYTES);
    return size;
}

hit_report report_hit_at(const report *parsed, size_t index)
{
    const uint8_t *cursor = parsed->hit_reports + index * parsed->hit_report_size;
    hit_report seen = {0};
    seen.object.id = message_take(&cursor, 8);
    seen.object.title = message_take(&cursor, 8);
    seen.object.position = (uint32_t)message_take(&cursor, 4);
    seen.object.bandwidth = (uint32_t)message_take(&cursor, 4);
    seen.object.partition = (uint8_t)message_take(&cursor, 1);
    uint64_t flags = message_take(&cursor, 1);
    seen.object.media = flags & FLAG_MEDIA;
    seen.object.live = flags & FLAG_LIVE;
    seen.hits = (uint16_t)message_take(&cursor, 2);
    seen.covered = (coverage)message_take(&cursor, 1);
    return seen;
}

static bool parse_hit_reports(section list, report *parsed)
{
    if (!list.size || list.bytes[0] < HIT_REPORT_BYTES || (list.size - 1) % list.bytes[0])
        return false;
    parsed->hit_report_size = list.bytes[0];
    parsed->hit_report_count = (list.size - 1) / parsed->hit_report_size;
    parsed->hit_reports = list.bytes + 1;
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
    section summary;
    section list;
    if (!message_find_section(bytes, size, KIND_REPORT, SECTION_SUMMARY, &summary) ||
        summary.size < SUMMARY_BYTES ||
        !message_find_section(bytes, size, KIND_REPORT, SECTION_HIT_REPORTS, &list))
        return false;
    parsed->summary.objects = (uint32_t)message_take(&summary.bytes, 4);
    parsed->summary.sharers = (uint8_t)message_take(&summary.bytes, 1);
    return parsed->summary.sharers >= 1 && parsed->summary.sharers <= POLICY_MAX_PARENTS &&
           (!list.bytes || parse_hit_reports(list, parsed));
}

size_t reply_write(uint8_t *bytes, uint64_t volume)
{
    uint8_t *cursor = bytes;
    put_header(&cursor, KIND_REPLY);
    message_begin_section(&cursor, SECTION_VOLUME, VOLUME_BYTES);
    message_put(&cursor, volume, VOLUME_BYTES);
    return (size_t)(cursor - bytes);
}

bool reply_parse(const uint8_t *bytes, size_t size, uint64_t *volume)
{
    section found;
    if (!message_find_section(bytes, size, KIND_REPLY, SECTION_VOLUME, &found) || found.size < VOLUME_BYTES)
        return false;
    *volume = message_take(&found.bytes, VOLUME_BYTES);
    return true;
}
