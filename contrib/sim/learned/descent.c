/* Fits the LSTM by Adam to the mean squared error. As in the thesis, a fifth of the titles is held out; so is
 * the last fifth of the time. */
#include "contrib/sim/learned/series.h"
#include "contrib/sim/learned/training.h"

#include <math.h>
#include <stdlib.h>

enum { MAX_SERIES = 8, ENOUGH_REQUESTS = 1000000, HELD_OUT_ONE_IN = 5 };
enum { BATCH = 64, TEST_BATCHES = 64, MAX_DRAWS = 100000 };

static const double first_rate = 0.01, momentum_decay = 0.9, square_decay = 0.999, max_gradient = 1;
/* In units of the history's highest share. A leap beyond it cannot be foreseen, and would swamp the rest. */
static const float highest_target = 4;

typedef struct {
    forecaster *model;
    series sources[MAX_SERIES];
    size_t source_count, weight_count;
    random_source random;
    lstm_pass *pass;
    float *gradient, *momentum, *squares;
    float units[BATCH], inputs[BATCH * LSTM_MAX_STEPS * LSTM_FEATURES];
    float targets[BATCH * LSTM_MAX_STEPS], outputs[BATCH * LSTM_MAX_STEPS];
} descent;

static size_t draw(descent *self, size_t count)
{
    return (size_t)(random_share(&self->random) * (double)count);
}

static bool draw_example(descent *self, bool held_out, size_t place)
{
    lstm_shape shape = self->model->network.shape;
    size_t length = series_example_steps(self->model), past = forecaster_span(self->model);
    for (int tries = 0; tries < MAX_DRAWS; tries++) {
        const series *from = &self->sources[draw(self, self->source_count)];
        size_t title = draw(self, from->titles), step = draw(self, from->steps),
               border = from->steps - from->steps / HELD_OUT_ONE_IN;
        bool in_its_time =
            held_out ? step + past >= border && step + length <= from->steps : step + length <= border;
        if (in_its_time && held_out == (title % HELD_OUT_ONE_IN == HELD_OUT_ONE_IN - 1) &&
            (self->units[place] = series_example(from, self->model, title, step,
                                                 self->inputs + place * shape.history * LSTM_FEATURES,
                                                 self->targets + place * shape.horizon)) > 0)
            return true;
    }
    return false;
}

/* False if there are no such examples. */
static bool run_batch(descent *self, bool held_out)
{
    for (size_t place = 0; place < BATCH; place++)
        if (!draw_example(self, held_out, place))
            return false;
    lstm_forward(&self->model->network, self->pass, self->inputs, BATCH, self->outputs);
    return true;
}

static void learn_from_batch(descent *self, double number, double rate)
{
    lstm *fitted = &self->model->network;
    size_t count = (size_t)BATCH * fitted->shape.horizon;
    for (size_t i = 0; i < count; i++)
        self->outputs[i] = 2 * (self->outputs[i] - fminf(self->targets[i], highest_target)) / (float)count;
    lstm_backward(fitted, self->pass, self->outputs, self->gradient);
    double length = 0;
    for (size_t i = 0; i < self->weight_count; i++)
        length += self->gradient[i] * self->gradient[i];
    double clip = max_gradient / fmax(sqrt(length), max_gradient);
    rate *= sqrt(1 - pow(square_decay, number)) / (1 - pow(momentum_decay, number));
    for (size_t i = 0; i < self->weight_count; i++) {
        double slope = self->gradient[i] * clip;
        self->gradient[i] = 0;
        self->momentum[i] += (float)((1 - momentum_decay) * (slope - self->momentum[i]));
        self->squares[i] += (float)((1 - square_decay) * (slope * slope - self->squares[i]));
        fitted->weights[i] -= (float)(rate * self->momentum[i] / (sqrtf(self->squares[i]) + 1e-8));
    }
}

static void test(descent *self, text *summary)
{
    lstm_shape shape = self->model->network.shape;
    double squared[2] = {0}, absolute[2] = {0}, count = 0;
    for (int batch = 0; batch < TEST_BATCHES && run_batch(self, true); batch++) {
        for (size_t i = 0; i < BATCH; i++) {
            count++;
            float guesses[2] = {
                fmaxf(self->outputs[i * shape.horizon], 0),
                forecaster_average(self->model, self->inputs + i * shape.history * LSTM_FEATURES)};
            for (int kind = 0; kind < 2; kind++) {
                double miss = self->units[i] * (guesses[kind] - self->targets[i * shape.horizon]);
                squared[kind] += miss * miss;
                absolute[kind] += fabs(miss);
            }
        }
    }
    if (count > 0)
        text_printf(summary,
                    "the next window's share, on titles and time held out: MSE %.2e, MAE %.2e "
                    "(a moving average: MSE %.2e, MAE %.2e)",
                    squared[0] / count, absolute[0] / count, squared[1] / count, absolute[1] / count);
    else
        text_add(summary, "there are too few titles or windows to test it on some held out");
}

static bool prepare(descent *self, training_set *source)
{
    size_t requests = 0;
    do {
        const workload *load = training_set_next(source, true);
        if (!load || !series_count(&self->sources[self->source_count++], load, self->model))
            return false;
        requests += load->request_count;
        self->random.seed = load->world.seed;
    } while (!source->from_log && self->source_count < MAX_SERIES && requests < ENOUGH_REQUESTS);
    lstm *fitted = &self->model->network;
    self->weight_count = lstm_weight_count(fitted->shape);
    self->pass = lstm_pass_create(fitted->shape, BATCH);
    self->gradient = calloc(3 * self->weight_count, sizeof(float));
    fitted->weights = calloc(self->weight_count, sizeof(float));
    if (!self->pass || !self->gradient || !fitted->weights)
        return false;
    self->momentum = self->gradient + self->weight_count;
    self->squares = self->momentum + self->weight_count;
    lstm_randomize(fitted, self->random.seed);
    return true;
}

static bool fit(descent *self, uint64_t batches, progress_callback *progress, text *summary)
{
    for (uint64_t done = 0; done < batches; done++) {
        if (!run_batch(self, false)) {
            text_printf(summary,
                        "training needs %zu steps, and the requests fill %zu; set a shorter "
                        "forecast.window_seconds or forecast.window_requests",
                        series_example_steps(self->model) * HELD_OUT_ONE_IN / (HELD_OUT_ONE_IN - 1) + 1,
                        self->sources[0].steps);
            return false;
        }
        double share_done = (double)done / (double)batches;
        learn_from_batch(self, (double)done + 1, first_rate * (1 + cos(M_PI * share_done)) / 2);
        if (progress && done % 16 == 0)
            progress("training deepcache", share_done);
    }
    test(self, summary);
    return true;
}

bool train_forecaster(forecaster *model, training_set *source, progress_callback *progress, text *summary)
{
    descent self = {.model = model};
    bool prepared = prepare(&self, source);
    if (!prepared)
        text_add(summary, "out of memory");
    bool trained = prepared && fit(&self, source->measured->plan->forecast.batches, progress, summary);
    for (size_t i = 0; i < self.source_count; i++)
        series_clear(&self.sources[i]);
    free(self.pass);
    free(self.gradient);
    return trained;
}
