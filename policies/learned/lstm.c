#include "policies/learned/lstm.h"

#include "policies/mix.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A sample's gates lie side by side in this order, a unit each. */
enum { INPUT_GATE, FORGET_GATE, OUTPUT_GATE, CANDIDATE, GATES };
enum { BLOCK = 8 };

/* One layer at one step, by sample. `joined` has the layer's input, its previous output and a 1 for the
 * biases. */
typedef struct {
    float *joined, *gates, *cells, *squashed, *outputs;
} cell_state;

struct lstm_pass {
    size_t samples;
    cell_state states[2 * LSTM_MAX_STEPS][LSTM_LAYERS];
    cell_state slopes[LSTM_LAYERS];
    float room[];
};

static size_t inputs_of(lstm_shape shape, int layer)
{
    return layer ? shape.units[layer - 1] : LSTM_FEATURES;
}

static size_t joined_of(lstm_shape shape, int layer)
{
    return inputs_of(shape, layer) + shape.units[layer] + 1;
}

/* The weights are the encoder's layers, the decoder's, and last the output's. `matrix` counts through them.
 */
static size_t offset_of(lstm_shape shape, int matrix)
{
    size_t offset = 0;
    for (int i = 0; i < matrix; i++)
        offset += joined_of(shape, i % LSTM_LAYERS) * GATES * shape.units[i % LSTM_LAYERS];
    return offset;
}

static size_t offset_at(lstm_shape shape, unsigned step, int layer)
{
    return offset_of(shape, (step < shape.history ? 0 : LSTM_LAYERS) + layer);
}

size_t lstm_weight_count(lstm_shape shape)
{
    return offset_of(shape, 2 * LSTM_LAYERS) + shape.units[LSTM_LAYERS - 1] + 1;
}

void lstm_randomize(lstm *self, uint64_t seed)
{
    enum { CHANCES = 1 << 20 };
    size_t at = 0;
    for (int matrix = 0; matrix <= 2 * LSTM_LAYERS; matrix++) {
        size_t units = self->shape.units[matrix % LSTM_LAYERS];
        size_t end =
            matrix < 2 * LSTM_LAYERS ? offset_of(self->shape, matrix + 1) : lstm_weight_count(self->shape);
        for (; at < end; at++)
            self->weights[at] =
                (float)((2.0 * random_below(&seed, CHANCES) / CHANCES - 1) / sqrt((double)units));
        /* A cell starts out remembering. */
        for (size_t unit = 0; matrix < 2 * LSTM_LAYERS && unit < units; unit++)
            self->weights[end - (GATES - FORGET_GATE) * units + unit] = 1;
    }
}

/* Returns the floats that it takes, with a block to spare after each part. `room` may be NULL, to count them.
 */
static size_t lay_out(cell_state *state, float *room, lstm_shape shape, int layer, size_t samples)
{
    size_t units = shape.units[layer],
           widths[] = {joined_of(shape, layer), GATES * units, units, units, units}, used = 0;
    float **parts[] = {&state->joined, &state->gates, &state->cells, &state->squashed, &state->outputs};
    for (size_t i = 0; i < sizeof widths / sizeof *widths; i++) {
        *parts[i] = room ? room + used : NULL;
        used += samples * widths[i] + BLOCK;
    }
    return used;
}

lstm_pass *lstm_pass_create(lstm_shape shape, size_t max_samples)
{
    size_t steps = shape.history + shape.horizon, floats = 0;
    for (int layer = 0; layer < LSTM_LAYERS; layer++)
        floats += (steps + 1) * lay_out(&(cell_state){0}, NULL, shape, layer, max_samples);
    lstm_pass *self = calloc(1, sizeof *self + floats * sizeof(float));
    float *room = self ? self->room : NULL;
    for (size_t step = 0; self && step <= steps; step++)
        for (int layer = 0; layer < LSTM_LAYERS; layer++)
            room += lay_out(step < steps ? &self->states[step][layer] : &self->slopes[layer], room, shape,
                            layer, max_samples);
    return self;
}

static void multiply(const lstm *self, matrix_product product)
{
    if (self->multiply) {
        self->multiply(&product);
        return;
    }
    size_t rows = (size_t)product.rows, columns = (size_t)product.columns, inner = (size_t)product.inner;
    for (size_t row = 0; row < rows; row++) {
        for (size_t k = 0; k < inner; k++) {
            float left = product.a[product.transpose_a ? k * rows + row : row * inner + k];
            for (size_t column = 0; column < columns; column++)
                product.c[row * columns + column] +=
                    left * product.b[product.transpose_b ? column * inner + k : k * columns + column];
        }
    }
}

/* tanh, by its Pade approximant of order 7 over 6, in whole blocks so that the compiler does several at once.
 * The library's would be most of the time. It may run up to a block past the end. */
static void squash(float *values, size_t count)
{
    const float limit = 4.97F;
    for (float *block = values; block < values + count; block += BLOCK) {
        for (int i = 0; i < BLOCK; i++) {
            float x = (fabsf(block[i] + limit) - fabsf(block[i] - limit)) / 2, square = x * x;
            block[i] = x * (135135 + square * (17325 + square * (378 + square))) /
                       (135135 + square * (62370 + square * (3150 + square * 28)));
        }
    }
}

/* The three gates are kept as tanh, from -1 to 1. This is the logistic function of twice their sum. */
static float opening(float squashed)
{
    return (1 + squashed) / 2;
}

/* `input` has `stride` floats for each sample. */
static void step_forward(const lstm *self, lstm_pass *pass, unsigned step, int layer, const float *input,
                         size_t stride)
{
    const cell_state *now = &pass->states[step][layer],
                     *before = step ? &pass->states[step - 1][layer] : NULL;
    size_t units = self->shape.units[layer], inputs = inputs_of(self->shape, layer),
           joined = joined_of(self->shape, layer);
    for (size_t sample = 0; sample < pass->samples; sample++) {
        float *row = now->joined + sample * joined;
        memcpy(row, input + sample * stride, inputs * sizeof *row);
        if (before)
            memcpy(row + inputs, before->outputs + sample * units, units * sizeof *row);
        row[joined - 1] = 1;
    }
    memset(now->gates, 0, pass->samples * GATES * units * sizeof(float));
    multiply(self,
             (matrix_product){now->joined, self->weights + offset_at(self->shape, step, layer), now->gates,
                              (int)pass->samples, (int)(GATES * units), (int)joined, false, false});
    squash(now->gates, pass->samples * GATES * units);
    for (size_t sample = 0, at = 0; sample < pass->samples; sample++)
        for (const float *gate = now->gates + sample * GATES * units; at < (sample + 1) * units; at++, gate++)
            now->squashed[at] = now->cells[at] =
                opening(gate[FORGET_GATE * units]) * (before ? before->cells[at] : 0) +
                opening(gate[INPUT_GATE * units]) * gate[CANDIDATE * units];
    squash(now->squashed, pass->samples * units);
    for (size_t sample = 0, at = 0; sample < pass->samples; sample++)
        for (const float *gate = now->gates + sample * GATES * units; at < (sample + 1) * units; at++, gate++)
            now->outputs[at] = opening(gate[OUTPUT_GATE * units]) * now->squashed[at];
}

void lstm_forward(const lstm *self, lstm_pass *pass, const float *inputs, size_t samples, float *outputs)
{
    lstm_shape shape = self->shape;
    size_t units = shape.units[LSTM_LAYERS - 1];
    const float *last = self->weights + offset_of(shape, 2 * LSTM_LAYERS);
    pass->samples = samples;
    for (unsigned step = 0; step < shape.history + shape.horizon; step++) {
        size_t read = step < shape.history ? step : shape.history - 1;
        step_forward(self, pass, step, 0, inputs + read * LSTM_FEATURES,
                     (size_t)shape.history * LSTM_FEATURES);
        step_forward(self, pass, step, 1, pass->states[step][0].outputs, shape.units[0]);
        for (size_t sample = 0; step >= shape.history && sample < samples; sample++) {
            float sum = last[units];
            for (size_t unit = 0; unit < units; unit++)
                sum += last[unit] * pass->states[step][1].outputs[sample * units + unit];
            outputs[sample * shape.horizon + step - shape.history] = sum;
        }
    }
}

/* The layer's slopes come in by its outputs and cells at this step, and leave by those of the step before. */
static void step_backward(const lstm *self, lstm_pass *pass, unsigned step, int layer, float *gradient)
{
    const cell_state *now = &pass->states[step][layer], *slopes = &pass->slopes[layer];
    size_t units = self->shape.units[layer], inputs = inputs_of(self->shape, layer),
           joined = joined_of(self->shape, layer);
    for (size_t at = 0; units > 0 && at < pass->samples * units; at++) {
        size_t first = at / units * GATES * units + at % units;
        const float *gate = now->gates + first;
        float *slope = slopes->gates + first, squashed = now->squashed[at];
        float cell = slopes->cells[at] +
                     slopes->outputs[at] * opening(gate[OUTPUT_GATE * units]) * (1 - squashed * squashed);
        slope[INPUT_GATE * units] = cell * gate[CANDIDATE * units] / 2;
        slope[FORGET_GATE * units] = step ? cell * pass->states[step - 1][layer].cells[at] / 2 : 0;
        slope[OUTPUT_GATE * units] = slopes->outputs[at] * squashed / 2;
        slope[CANDIDATE * units] = cell * opening(gate[INPUT_GATE * units]);
        for (size_t i = 0; i < GATES * units; i += units)
            slope[i] *= 1 - gate[i] * gate[i];
        slopes->cells[at] = cell * opening(gate[FORGET_GATE * units]);
    }
    size_t offset = offset_at(self->shape, step, layer);
    multiply(self, (matrix_product){now->joined, slopes->gates, gradient + offset, (int)joined,
                                    (int)(GATES * units), (int)pass->samples, true, false});
    memset(slopes->joined, 0, pass->samples * joined * sizeof(float));
    multiply(self, (matrix_product){slopes->gates, self->weights + offset, slopes->joined, (int)pass->samples,
                                    (int)joined, (int)(GATES * units), false, true});
    for (size_t sample = 0; sample < pass->samples; sample++) {
        const float *row = slopes->joined + sample * joined;
        memcpy(slopes->outputs + sample * units, row + inputs, units * sizeof *row);
        for (size_t i = 0; layer > 0 && i < inputs; i++)
            pass->slopes[layer - 1].outputs[sample * inputs + i] += row[i];
    }
}

void lstm_backward(const lstm *self, lstm_pass *pass, const float *output_slopes, float *gradient)
{
    lstm_shape shape = self->shape;
    size_t units = shape.units[LSTM_LAYERS - 1], last = offset_of(shape, 2 * LSTM_LAYERS);
    for (int layer = 0; layer < LSTM_LAYERS; layer++) {
        memset(pass->slopes[layer].outputs, 0, pass->samples * shape.units[layer] * sizeof(float));
        memset(pass->slopes[layer].cells, 0, pass->samples * shape.units[layer] * sizeof(float));
    }
    for (unsigned step = shape.history + shape.horizon; step-- > 0;) {
        for (size_t sample = 0; step >= shape.history && sample < pass->samples; sample++) {
            float slope = output_slopes[sample * shape.horizon + step - shape.history];
            gradient[last + units] += slope;
            for (size_t unit = 0; unit < units; unit++) {
                gradient[last + unit] += slope * pass->states[step][1].outputs[sample * units + unit];
                pass->slopes[1].outputs[sample * units + unit] += slope * self->weights[last + unit];
            }
        }
        step_backward(self, pass, step, 1, gradient);
        step_backward(self, pass, step, 0, gradient);
    }
}
