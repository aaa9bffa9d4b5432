/* Trains the two kinds of model. Each adds a line about the result to `summary`, or on failure the cause. */
#pragma once

#include "contrib/sim/learned/training_set.h"
#include "contrib/sim/trial.h"
#include "policies/learned/model.h"

/* descent.c. `model` has its windows and shape, and gets its weights. */
bool train_forecaster(forecaster *model, training_set *source, progress_callback *progress, text *summary);
/* q_learning.c. `model` has its agents and ladder, and gets its entries. */
bool train_partitioner(partitioner *model, training_set *source, progress_callback *progress, text *summary);
