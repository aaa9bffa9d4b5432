#pragma once

#include "policies/learned/model.h"
#include "server/base/text.h"
#include "server/config/config.h"

/* Reads a model of that kind, with OpenBLAS if it needs it and it is there. NULL on failure, with the cause
 * added to `error`. */
learned_model *model_file_read(const char *path, model_kind kind, text *error);

/* Reads --model and checks it against the other settings. NULL on failure, with the cause in `error`. */
learned_model *model_file_load(const config *settings, char error[CONFIG_ERROR_SIZE]);
