/* Gets the model that a learned scheme runs with. Each returns NULL on failure, with the cause in `message`.
 */
#pragma once

#include "contrib/sim/learned/training.h"

/* With the workload's windows, or its topology and ladder, and nothing learned. */
learned_model *models_blank(model_kind kind, const workload *load, text *message);
/* On success `message` gets a line about the result. */
learned_model *models_train(model_kind kind, training_set *source, progress_callback *progress,
                            text *message);
/* Refuses one that was made for another ladder or topology. */
learned_model *models_read(const char *path, model_kind kind, const workload *load, text *message);
bool models_write(const char *path, learned_model *model, text *message);
