/* A two-layer LSTM encoder and decoder, from a sequence of features to a sequence of numbers. The decoder
 * starts from the encoder's last state, and is fed its last input. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { LSTM_FEATURES = 2, LSTM_LAYERS = 2, LSTM_MAX_UNITS = 256, LSTM_MAX_STEPS = 32 };

typedef struct {
    unsigned history, horizon; /* the steps read, and written */
    unsigned units[LSTM_LAYERS];
} lstm_shape;

/* Adds A x B to C, which has `rows` x `columns`. All are in row-major order. */
typedef struct {
    const float *a, *b;
    float *c;
    int rows, columns, inner;
    bool transpose_a, transpose_b;
} matrix_product;

typedef void matrix_multiplier(const matrix_product *product);

typedef struct {
    lstm_shape shape;
    float *weights;
    matrix_multiplier *multiply; /* NULL for plain loops */
} lstm;

size_t lstm_weight_count(lstm_shape shape);
/* Fills `weights`, which must have room. */
void lstm_randomize(lstm *self, uint64_t seed);

/* What one pass leaves behind for its gradient. */
typedef struct lstm_pass lstm_pass;

/* NULL when memory ran out. Release it with free(). */
lstm_pass *lstm_pass_create(lstm_shape shape, size_t max_samples);
/* `inputs` is by sample, step and feature; `outputs` by sample and step. */
void lstm_forward(const lstm *self, lstm_pass *pass, const float *inputs, size_t samples, float *outputs);
/* Adds the loss's slope by each weight to `gradient`, given its slope by each output of the latest forward
 * pass. */
void lstm_backward(const lstm *self, lstm_pass *pass, const float *output_slopes, float *gradient);
