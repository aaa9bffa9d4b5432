/* DeepCache's model (E. Ramadan, "Enhancing the Performance of Mobile Video Streaming Ecosystems", chapter
 * 4): from a title's share of the requests in the latest windows to its share in the next ones. */
#pragma once

#include "policies/learned/lstm.h"

enum { MAX_STEPS_PER_WINDOW = 16, MAX_COUNTED_STEPS = LSTM_MAX_STEPS + MAX_STEPS_PER_WINDOW - 1 };

typedef struct {
    /* A window slides on by a step, which is so many requests or else so many milliseconds. */
    uint32_t step_requests, step_ms, steps_per_window;
    lstm network; /* without weights, the forecast is the mean of the history */
} forecaster;

/* How many steps' counts make up a history. */
static inline unsigned forecaster_span(const forecaster *self)
{
    return self->network.shape.history + self->steps_per_window - 1;
}

/* The title's share of the window that starts at the first of these steps. */
float forecaster_share(const forecaster *self, const float *counts, const float *totals);
/* Writes the network's inputs for a span of steps, oldest first. Popularity spans many orders of magnitude,
 * so the network works in units of the history's highest share, which this returns. It is also told how many
 * requests that was, since few mean noise. */
float forecaster_encode(const forecaster *self, const float *counts, const float *totals, float *inputs);
/* The mean of the history, in those units. */
float forecaster_average(const forecaster *self, const float *inputs);
/* One number from the network's outputs: mostly the next window, and a little of the 12th and the 24th. */
float forecaster_blend(const forecaster *self, const float *outputs);
