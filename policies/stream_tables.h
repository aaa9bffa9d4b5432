/* StreamCache's tables, and their bytes in a report as docs/formats.md lays them out. */
#pragma once

#include "policies/policy.h"

enum { MAX_REPORTED_TITLES = 1024, EVERY_POSITION = UINT16_MAX };

/* A row of the Video File Table, and of the Cache Decision Table. What is not a media segment is a title of
 * its own. */
typedef struct {
    uint64_t key;
    double requests;
    uint16_t covered[PARTITION_COUNT]; /* the positions from 0 that are held there or below */
} title_row;

/* The Bitrate Table, and what the chance of going on is estimated from. */
typedef struct {
    double requests[PARTITION_COUNT]; /* for media segments */
    double on_demand, starts;         /* of those, the ones not live, and the ones for a first position */
} bitrate_table;

typedef struct {
    bitrate_table bitrates;
    title_row *titles; /* owned */
    size_t count;
} stream_tables;

/* Adds a section to a report of `size` bytes, and returns the new size. The tables have at most
 * MAX_REPORTED_TITLES. */
size_t stream_tables_write(const stream_tables *self, uint8_t *bytes, size_t size);
/* `titles` stays NULL if the report has no such section. False if it is malformed, or memory ran out. */
bool stream_tables_read(stream_tables *self, const uint8_t *bytes, size_t size);

void bitrate_table_add(bitrate_table *self, const bitrate_table *more, double factor);
/* Sorts the titles by key, and makes one row of those with the same: it covers what they all cover. */
void stream_tables_merge(stream_tables *self);
/* In merged tables. NULL if it is not there. */
const title_row *stream_tables_find(const stream_tables *self, uint64_t key);
