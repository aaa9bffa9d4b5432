/* How far an edge fetches ahead of a viewer. The server and the simulator share these rules. Rates are in
 * bit/s, and 0 when unknown. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* A prefetched segment waits this long in the prefetch buffer: about what a player buffers ahead. */
enum { PREFETCH_KEPT_S = 30 };

typedef struct {
    unsigned max_depth; /* segments ahead that the operator allows */
    uint32_t bitrate, duration_ms;
    double upstream_rate, fetch_rate; /* of the viewer's fetches together, and of each */
    int64_t interval_ms; /* since the viewer's previous segment; negative at the start of playback */
    bool waited;         /* this segment had to be fetched */
} viewer_pace;

typedef struct {
    unsigned depth;   /* how many segments to have fetched ahead */
    unsigned at_once; /* how many of them may be in flight */
    unsigned reach;   /* how far to look for them, past those that are stored */
} prefetch_plan;

prefetch_plan prefetch_plan_for(const viewer_pace *pace);

/* From the least ready to the most. */
typedef enum { SEGMENT_ABSENT, SEGMENT_IN_FLIGHT, SEGMENT_BUFFERED, SEGMENT_STORED } segment_presence;

typedef struct {
    unsigned at_once;  /* as in the plan */
    unsigned distance; /* from the viewer's segment */
    bool is_next;      /* nothing else has been fetched ahead for this viewer */
} prefetch_step;

/* Walks ahead as far as the plan allows. `fetch_next` steps to the next segment, starts its fetch if it is
 * absent, and returns what it is afterwards. SEGMENT_ABSENT, as past the title's end, stops the walk. */
void prefetch_walk(const viewer_pace *pace,
                   segment_presence (*fetch_next)(void *context, const prefetch_step *step), void *context);

/* A prefetch starts only while fewer bytes than this are in the buffer or on their way to it. Most of the
 * room is kept for each viewer's next segment, so that a few hurried viewers cannot take it from the rest. */
uint64_t prefetch_buffer_limit(uint64_t cache_size, bool is_next);

/* Whether an unclaimed prefetch is given up for a real miss of the same title. Its viewer has then switched,
 * and on a tight link the old bitrate would only slow the new. */
bool prefetch_gives_way(uint32_t prefetch_bitrate, uint32_t missed_bitrate, double upstream_rate);
