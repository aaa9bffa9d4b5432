/* All that one command has measured, and how it is printed. */
#pragma once

#include "contrib/sim/bound.h"
#include "contrib/sim/metrics.h"

enum { MAX_SCHEMES = 64, MAX_SIZES = 32 };

typedef struct {
    const char *title; /* the scenario's name, or the log's */
    const scenario *plan;
    uint64_t seed;
    /* By cache size, then scheme. */
    const metrics *results;
    size_t scheme_count, size_count;
    size_t baseline;               /* the scheme that the others are compared with */
    const uint64_t *cache_bytes;   /* of each node, by size; NULL when the scenario sets them */
    const stall_free_bound *bound; /* NULL unless the last mile varies */
} run_results;

static inline const metrics *results_at(const run_results *run, size_t size, size_t index)
{
    return &run->results[size * run->scheme_count + index];
}

void results_print_table(const run_results *run);
/* One object a line. False when memory ran out. */
bool results_print_json(const run_results *run);
