/* What one scheme did with the measured requests. Bytes are those of bodies. */
#pragma once

#include "contrib/sim/workload.h"

/* The measured part of a run is cut into this many batches, whose spread gives the confidence intervals. */
enum { BATCHES = 10, MAX_FIGURES = 48 };

/* Sums over one batch. A session belongs whole to the batch in which it began. */
typedef struct {
    double bytes, origin_bytes;
    double segments, kilobits_per_second, delay_seconds, seconds_per_bit, reward, aggregated;
    double sessions, switches, drops, startup_seconds, stall_seconds, session_seconds;
    double prefetched_bytes, prefetch_used_bytes;
} tally;

/* Sums over pairs of numbers, for Pearson's coefficient. */
typedef struct {
    double count, sums[2], squares[2], products;
} correlation;

void correlation_add(correlation *self, double first, double second);

typedef struct {
    const char *scheme;
    uint64_t requests, bytes;
    uint64_t origin_requests, origin_bytes;
    uint64_t hits[MAX_TIERS]; /* by the number of links between the viewer's node and the hit */
    uint64_t top_rung_requests, top_rung_edge_hits;
    uint64_t down_bytes; /* once for each link between two nodes that they crossed */
    int tiers;
    movement moved;
    tally batches[BATCHES];
    /* By session: its reward with its bytes, and the changes in its reward with its switches. */
    correlation reward_and_bytes, reward_and_switches;
    double optimality_gap; /* of the last placement; NAN unless a solver made it */
    double applied_share;  /* as caches_applied_share gives it */
} metrics;

/* The batch for that share of the way through the run; NULL during the warm-up. */
tally *metrics_batch(metrics *self, const scenario *plan, double share_done);
/* `source` is the vertex at which the request ended. */
void metrics_count(metrics *self, tally *batch, const workload *load, const world_request *request,
                   int source);
void metrics_count_prefetch(metrics *self, tally *batch, const workload *load, const world_request *request,
                            int source);

typedef struct {
    const char *key;
    double value;  /* NAN where the run has none */
    double margin; /* half the width of the 95% confidence interval, or NAN */
} figure;

/* Lists every figure under its name in the JSON, and returns how many. */
size_t metrics_figures(const metrics *self, figure figures[MAX_FIGURES]);
figure metrics_figure(const metrics *self, const char *key);

/* The origin's share of the bytes, over the baseline's. Both met the same requests in each batch, so the
 * traffic's own swings cancel and the interval is narrow. NAN if the baseline pulled nothing. */
figure metrics_origin_ratio(const metrics *self, const metrics *baseline);

/* 0 when the whole is. */
double share_of(uint64_t part, uint64_t whole);
