#include "policies/stream_tables.h"

#include "policies/messages.h"
#include "policies/tiers.h"

#include <math.h>
#include <stdlib.h>

/* A count travels as a whole number of sixteenths. */
enum { COUNT_BYTES = 6, COUNT_PARTS = 16 };
enum {
    BITRATES_BYTES = (PARTITION_COUNT + 2) * COUNT_BYTES,
    ROW_BYTES = 8 + COUNT_BYTES + 2 * PARTITION_COUNT
};

_Static_assert(BITRATES_BYTES + MAX_REPORTED_TITLES * ROW_BYTES < POLICY_REPORT_BYTES - 64,
               "a full report fits its buffer");

static void put_count(uint8_t **cursor, double count)
{
    le_put(cursor, (uint64_t)fmin(round(count * COUNT_PARTS), 0x1p47), COUNT_BYTES);
}

static double take_count(le_reader *in)
{
    return (double)le_take(in, COUNT_BYTES) / COUNT_PARTS;
}

size_t stream_tables_write(const stream_tables *self, uint8_t *bytes, size_t size)
{
    uint8_t *cursor = bytes + size;
    message_begin_section(&cursor, SECTION_STREAM_TABLES, BITRATES_BYTES + self->count * ROW_BYTES);
    for (int i = 0; i < PARTITION_COUNT; i++)
        put_count(&cursor, self->bitrates.requests[i]);
    put_count(&cursor, self->bitrates.on_demand);
    put_count(&cursor, self->bitrates.starts);
    for (const title_row *row = self->titles; row < self->titles + self->count; row++) {
        le_put(&cursor, row->key, 8);
        put_count(&cursor, row->requests);
        for (int i = 0; i < PARTITION_COUNT; i++)
            le_put(&cursor, row->covered[i], 2);
    }
    return (size_t)(cursor - bytes);
}

bool stream_tables_read(stream_tables *self, const uint8_t *bytes, size_t size)
{
    le_reader in;
    *self = (stream_tables){0};
    if (!message_find_section(bytes, size, KIND_REPORT, SECTION_STREAM_TABLES, &in))
        return false;
    if (!in.next)
        return true;
    size_t count = (in.left - BITRATES_BYTES) / ROW_BYTES;
    if (in.left < BITRATES_BYTES || (in.left - BITRATES_BYTES) % ROW_BYTES || count > MAX_REPORTED_TITLES ||
        !(self->titles = calloc(count + 1, sizeof *self->titles)))
        return false;
    for (int i = 0; i < PARTITION_COUNT; i++)
        self->bitrates.requests[i] = take_count(&in);
    self->bitrates.on_demand = take_count(&in);
    self->bitrates.starts = take_count(&in);
    for (; self->count < count; self->count++) {
        title_row *row = &self->titles[self->count];
        row->key = le_take(&in, 8);
        row->requests = take_count(&in);
        for (int i = 0; i < PARTITION_COUNT; i++)
            row->covered[i] = (uint16_t)le_take(&in, 2);
    }
    return true;
}

void bitrate_table_add(bitrate_table *self, const bitrate_table *more, double factor)
{
    for (int i = 0; i < PARTITION_COUNT; i++)
        self->requests[i] += factor * more->requests[i];
    self->on_demand += factor * more->on_demand;
    self->starts += factor * more->starts;
}

static int by_key(const void *left, const void *right)
{
    uint64_t first = ((const title_row *)left)->key, second = ((const title_row *)right)->key;
    return (first > second) - (first < second);
}

void stream_tables_merge(stream_tables *self)
{
    if (self->count == 0)
        return;
    qsort(self->titles, self->count, sizeof *self->titles, by_key);
    title_row *last = self->titles;
    for (const title_row *row = last + 1; row < self->titles + self->count; row++) {
        if (row->key != last->key) {
            *++last = *row;
            continue;
        }
        last->requests += row->requests;
        for (int i = 0; i < PARTITION_COUNT; i++)
            last->covered[i] = row->covered[i] < last->covered[i] ? row->covered[i] : last->covered[i];
    }
    self->count = (size_t)(last - self->titles) + 1;
}

const title_row *stream_tables_find(const stream_tables *self, uint64_t key)
{
    return self->count
               ? bsearch(&(title_row){.key = key}, self->titles, self->count, sizeof *self->titles, by_key)
               : NULL;
}
