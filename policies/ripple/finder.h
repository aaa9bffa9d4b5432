/* RippleFinder (W. Li, "Quality of Experience from Cache Hierarchies") on a histogram in place of tables of
 * segments. Capacity discovery is in child.c; negotiation and update are in parent.c. */
#pragma once

#include "policies/ripple/quotas.h"

/* A level spans a quarter of an octave of request share, from 1 downward. */
enum { FINDER_LEVELS = 128 };

/* All zeros is a finder that has seen nothing. */
typedef struct {
    /* The ranking tables: divided by `requests`, the bytes of content at each level, resident or not. */
    double ranking[PARTITION_COUNT][FINDER_LEVELS];
    double requests;
    double unaged, unplanned; /* requests since the tables were aged, and since the last plan */
    double usual_sizes[PARTITION_COUNT];
    double seconds; /* aged like `requests` */
    int64_t last_ms;
    bool timed;
    double cutoff; /* the least share of the requests that earns a place on the path */
} finder;

/* Counts requests made here or below, whether or not they are ranked. */
void finder_age(finder *self, uint32_t requests, uint32_t path_objects);
/* Ranks an object that was just requested here and draws `share` of the requests. `size` may be 0. */
void finder_rank(finder *self, uint8_t partition, uint64_t size, double share);
void finder_note_size(finder *self, uint8_t partition, uint64_t size);

void finder_note_time(finder *self, int64_t now_ms);
/* Requests a second; 0 until time has passed. */
double finder_request_rate(const finder *self);

/* Shares `room` among the partitions that are not pinned, given `volume` more bytes in the tiers above. False
 * if there has been too little traffic since the last plan. */
bool finder_plan(finder *self, const quotas *current, double room, double volume,
                 double targets[PARTITION_COUNT]);
