/* A bounded table of per-title summaries. A summary's size does not depend on the title's length. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { POSITION_BANDS = 28, TITLE_RUNGS = 12 };

/* One representation. Sums here and below are in the unit of counts.h. */
typedef struct {
    uint32_t bandwidth;
    float requests;
    uint32_t live_edge;   /* the newest position asked for */
    uint16_t edge_second; /* when that last moved; wraps */
    uint8_t partition;
} title_rung;

typedef struct {
    uint64_t key;   /* 0 in an empty slot */
    double viewers; /* those that popularity.h was told of */
    /* Requests for each segment of a band of positions. A live title's bands count back from its edge. */
    float views[POSITION_BANDS];
    title_rung rungs[TITLE_RUNGS];
} title_summary;

typedef struct {
    title_summary *slots;
    uint32_t slot_count; /* a power of two */
    uint32_t used_slots;
} title_stats;

/* False when memory ran out. */
bool title_stats_init(title_stats *self);
void title_stats_clear(title_stats *self);

/* `key` is well mixed and not 0. NULL for a title that was never seen or has been forgotten. */
const title_summary *title_stats_find(const title_stats *self, uint64_t key);

/* Finds or adds a title, forgetting a little-watched one if need be. A full table grows with
 * `resident_objects`.
 */
title_summary *title_stats_claim(title_stats *self, uint64_t key, uint32_t resident_objects);

/* Grows the table to at most `slots`, as far as memory allows. */
void title_stats_reserve(title_stats *self, uint32_t slots);

void title_stats_rescale(title_stats *self, double factor);

/* The views of the busiest band from `band` on. */
double title_peak_views(const title_summary *title, int band);

/* The index of a representation among the title's rungs, or -1. */
int title_find_rung(const title_summary *title, uint8_t partition, uint32_t bandwidth);
/* Finds or adds a representation, in place of the least requested. */
title_rung *title_claim_rung(title_summary *title, uint8_t partition, uint32_t bandwidth);

/* Positions 0 to 3 have a band each; from there on there are two bands an octave. */
int position_band(uint32_t position);
uint32_t position_band_width(int band);
