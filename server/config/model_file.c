#include "server/config/model_file.h"

#include "server/base/blas.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

static const char *read_bytes(const char *path, text *bytes)
{
    FILE *file = fopen(path, "rbe");
    if (!file)
        return strerror(errno);
    char block[16384];
    for (size_t got = 0;
         bytes->size <= MODEL_MAX_BYTES && !bytes->failed && (got = fread(block, 1, sizeof block, file)) > 0;)
        text_append(bytes, block, got);
    const char *cause = ferror(file) ? strerror(errno) : bytes->failed ? "out of memory" : NULL;
    fclose(file);
    return bytes->size > MODEL_MAX_BYTES ? "it is larger than 256 MiB" : cause;
}

learned_model *model_file_read(const char *path, model_kind kind, text *error)
{
    text bytes = {0};
    const char *cause = read_bytes(path, &bytes);
    learned_model *model =
        cause ? NULL : model_decode((const uint8_t *)text_string(&bytes), bytes.size, &cause);
    text_free(&bytes);
    if (!model) {
        text_add(error, cause);
        return NULL;
    }
    if (model->kind != kind) {
        text_printf(error, "it was made for the policy %s", model_policy_name(model->kind));
        model_free(model);
        return NULL;
    }
    if (kind == MODEL_FORECASTER)
        model->demand.network.multiply = blas_multiplier();
    return model;
}
