#include "policies/learned/forecaster.h"

#include <math.h>

static float sum_of_window(const forecaster *self, const float *steps)
{
    float sum = 0;
    for (unsigned i = 0; i < self->steps_per_window; i++)
        sum += steps[i];
    return sum;
}

float forecaster_share(const forecaster *self, const float *counts, const float *totals)
{
    return sum_of_window(self, counts) / fmaxf(sum_of_window(self, totals), 1);
}

float forecaster_encode(const forecaster *self, const float *counts, const float *totals, float *inputs)
{
    size_t history = self->network.shape.history;
    float highest = 0;
    for (size_t i = 0; i < history; i++) {
        inputs[i * LSTM_FEATURES] = forecaster_share(self, counts + i, totals + i);
        highest = fmaxf(highest, inputs[i * LSTM_FEATURES]);
    }
    for (size_t i = 0; i < history; i++) {
        inputs[i * LSTM_FEATURES] /= highest > 0 ? highest : 1;
        inputs[i * LSTM_FEATURES + 1] = log1pf(highest * sum_of_window(self, totals + i)) / 5;
    }
    return highest;
}

float forecaster_average(const forecaster *self, const float *inputs)
{
    float sum = 0;
    for (size_t i = 0; i < self->network.shape.history; i++)
        sum += inputs[i * LSTM_FEATURES];
    return sum / (float)self->network.shape.history;
}

float forecaster_blend(const forecaster *self, const float *outputs)
{
    static const struct {
        unsigned window;
        float weight;
    } parts[] = {{1, 1}, {12, 0.25F}, {24, 0.125F}};
    float sum = 0, weights = 0;
    for (size_t i = 0; i < sizeof parts / sizeof *parts && parts[i].window <= self->network.shape.horizon;
         i++) {
        sum += parts[i].weight * fmaxf(outputs[parts[i].window - 1], 0);
        weights += parts[i].weight;
    }
    return sum / weights;
}
