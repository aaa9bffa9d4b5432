/* Popularity that changes with time, as in DeepCache's two data sets. It is steady within each period. */
#pragma once

#include "contrib/sim/scenario.h"

#include <cJSON.h>

/* Reads the scenario's `drift`, which may be NULL, once its audiences are known. */
bool drift_read(scenario *plan, const cJSON *object, text *error);

typedef struct drifting drifting;

/* `plan` has a drift, and outlives it. NULL when memory ran out. Release it with free(). */
drifting *drifting_create(const scenario *plan, uint64_t seed);
size_t drifting_periods(const drifting *self);
double drifting_period_seconds(const drifting *self);
/* Writes the running sums of the titles' weights. Over a whole run the last averages 1. */
void drifting_weigh(drifting *self, size_t period, double *sums);
