/* Prints a run's results to standard output, and its progress to standard error. */
#pragma once

#include "contrib/sim/metrics.h"

typedef struct {
    const char *scenario;
    uint64_t seed;
    const metrics *results;
    size_t count;
} run_results;

void output_table(const run_results *run);
/* One object a line. False when memory ran out. */
bool output_json(const run_results *run);

/* These two do nothing unless standard error is a terminal. */
void output_progress(const char *name, double share_done);
void output_clear_progress(void);
