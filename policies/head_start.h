/* A player judges its link by how fast each body flows. Behind a narrow upstream it sees fast hits and slow
 * misses, and swings between bitrates, though a steady one could be kept up. So upstream is given a head
 * start on a miss: the response begins later, flows faster, and ends when it would have ended anyway.
 *
 * Rates are in bit/s, and times in milliseconds of any one clock. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* What a viewer's requests for video tell of its player. Start from {0}. */
typedef struct {
    int64_t runs_out_ms;  /* when the segments before the furthest will have played */
    int64_t asked_ms;     /* for the latest */
    uint32_t waited_ms;   /* from then until its response began */
    uint32_t expected_ms; /* and until it should have ended, were the player to keep up */
    uint32_t furthest;    /* position */
    float bits;           /* of the latest */
    float link_rate;      /* that the player has shown it can take; 0 when unknown */
} viewing;

typedef struct {
    uint32_t position, duration_ms;
    double bits;
} segment_asked;

void viewing_note_request(viewing *self, const segment_asked *segment, int64_t now_ms);
/* For a response to that request which begins now, and whose bytes upstream needed `fetch_ms` to bring. */
void viewing_note_miss(viewing *self, uint32_t fetch_ms, int64_t now_ms);

typedef struct {
    double bits, missing_bits; /* of the response, and those that upstream has yet to bring */
    double upstream_rate;
    double advised_bitrate; /* the highest that can be kept up, with its audio */
    bool is_below_advice;
    uint32_t duration_ms;
} arriving_segment;

/* The response begins when either is reached. */
typedef struct {
    double bits; /* more from upstream; 0 for no head start */
    uint32_t max_ms;
} head_start;

/* What upstream needs for the missing bits. */
uint32_t head_start_fetch_ms(const arriving_segment *segment);
head_start head_start_plan(const viewing *viewer, const arriving_segment *segment, int64_t now_ms);
