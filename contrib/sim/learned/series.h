/* The busiest node's requests for its busiest titles, counted by steps, and the examples that they give. */
#pragma once

#include "contrib/sim/workload.h"
#include "policies/learned/forecaster.h"

typedef struct {
    size_t titles, steps;
    float *totals, *counts; /* `counts` by title, then step */
} series;

/* False when memory ran out. Clearing is safe either way. */
bool series_count(series *self, const workload *load, const forecaster *model);
void series_clear(series *self);

/* The steps that one example covers: a history, and the windows after it. */
size_t series_example_steps(const forecaster *model);
/* Writes the example that starts at that step, and returns its unit as forecaster_encode does: 0 for a title
 * that nobody asked for in the history, which is no example. */
float series_example(const series *self, const forecaster *model, size_t title, size_t step, float *inputs,
                     float *targets);
