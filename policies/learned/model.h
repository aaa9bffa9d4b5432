/* A trained model, and its bytes as docs/formats.md lays them out. */
#pragma once

#include "policies/learned/forecaster.h"
#include "policies/learned/partitioner.h"

enum { MODEL_MAX_BYTES = 256 << 20, MODEL_CHECKSUM_BYTES = 8 };

typedef enum { MODEL_PARTITIONER = 1, MODEL_FORECASTER = 2 } model_kind;

/* Immutable once made. Only the part of its kind holds. */
typedef struct learned_model {
    model_kind kind;
    uint64_t fingerprint; /* set by model_encode and model_decode; the same for the same bytes */
    partitioner quotas;
    forecaster demand;
} learned_model;

/* The kind that a policy needs, or 0 if it needs none. */
model_kind model_kind_of_policy(const char *name);
const char *model_policy_name(model_kind kind);

/* What a model's file ends with, given all the bytes before it. */
uint64_t model_checksum(const uint8_t *bytes, size_t size);
/* Returns the model's bytes, for free(); NULL when memory ran out. */
uint8_t *model_encode(learned_model *self, size_t *size);
/* NULL on failure, with a fixed string in `cause`. */
learned_model *model_decode(const uint8_t *bytes, size_t size, const char **cause);
/* Accepts NULL. */
void model_free(learned_model *self);
