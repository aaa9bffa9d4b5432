#pragma once

#include "policies/learned/model.h"
#include "server/base/text.h"

/* Reads a model of that kind, with OpenBLAS if it needs it and it is there. NULL on failure, with the cause
 * added to `error`. */
learned_model *model_file_read(const char *path, model_kind kind, text *error);
