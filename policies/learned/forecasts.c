#include "policies/learned/forecasts.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { WAYS = 8, SAMPLES_A_PASS = 64 };

/* The title's slot, or else the one that it would take. */
static tracked_title *slot_for(const forecasts *self, uint64_t key)
{
    const tracked_title *ways = &self->titles[key * WAYS % TRACKED_TITLES], *quietest = ways;
    for (const tracked_title *each = ways; each < ways + WAYS; each++) {
        if (each->key == key)
            return (tracked_title *)each;
        quietest = each->recent < quietest->recent ? each : quietest;
    }
    return (tracked_title *)quietest;
}

/* Returns the sum of what is left. */
static float shift(float *counts, unsigned span)
{
    memmove(counts, counts + 1, span * sizeof *counts);
    counts[span] = 0;
    float sum = 0;
    for (unsigned i = 0; i < span; i++)
        sum += counts[i];
    return sum;
}

static void end_step(forecasts *self)
{
    unsigned span = forecaster_span(self->model);
    shift(self->totals, span);
    for (tracked_title *each = self->titles; each < self->titles + TRACKED_TITLES; each++)
        if (each->recent > 0 && (each->recent = shift(each->counts, span)) == 0)
            each->key = 0;
    self->is_due = true;
}

static void catch_up(forecasts *self, int64_t now_ms)
{
    unsigned span = forecaster_span(self->model);
    int64_t step_ms = self->model->step_ms;
    if (self->model->step_requests) {
        if (self->totals[span] >= (float)self->model->step_requests)
            end_step(self);
        return;
    }
    int64_t steps = now_ms / step_ms - self->step_began_ms / step_ms;
    for (int64_t i = 0; self->step_began_ms && i < steps && i <= span; i++)
        end_step(self);
    /* Threads read the clock in any order, and one that is a little behind must not begin a step again. */
    if (steps != -1)
        self->step_began_ms = now_ms ? now_ms : 1;
}

void forecasts_note(forecasts *self, uint64_t key, uint32_t times, int64_t now_ms)
{
    catch_up(self, now_ms);
    unsigned span = forecaster_span(self->model);
    tracked_title *own = slot_for(self, key);
    if (own->key != key)
        *own = (tracked_title){.key = key, .share = -1};
    own->counts[span] += (float)times;
    own->recent += (float)times;
    self->totals[span] += (float)times;
}

void forecasts_note_lead(forecasts *self, uint64_t key, const policy_object *object)
{
    tracked_title *own = slot_for(self, key);
    uint32_t position = object->media ? object->position : 0;
    if (own->key != key || object->live || position >= LEAD_SEGMENTS)
        return;
    policy_object *lead = &own->leads[position];
    if (lead->id != object->id || object->size > 0)
        *lead = *object;
}

/* A forecast is as old as a step, so a count since then that is too high for chance overrules it. */
double forecasts_share(const forecasts *self, uint64_t key)
{
    if (!self->has_forecast)
        return -1;
    const tracked_title *own = slot_for(self, key);
    if (own->key != key)
        return 0;
    unsigned span = forecaster_span(self->model);
    double count = own->counts[span];
    double share = own->share >= 0 ? own->share : own->recent / (self->totals[span] + self->totals[span - 1]);
    return count > 0 ? fmax(share, (count - 2 * sqrt(count)) / self->totals[span]) : share;
}

static int by_share(const void *left, const void *right)
{
    const tracked_title *first = *(tracked_title *const *)left, *second = *(tracked_title *const *)right;
    if (first->share != second->share)
        return first->share > second->share ? -1 : 1;
    return first < second ? -1 : 1;
}

size_t forecasts_rank(forecasts *self, tracked_title *ranking[TRACKED_TITLES])
{
    size_t count = 0;
    for (tracked_title *each = self->titles; each < self->titles + TRACKED_TITLES; each++)
        if (each->recent > 0)
            ranking[count++] = each;
    qsort(ranking, count, sizeof(tracked_title *), by_share);
    return count;
}

/* Each title's share is its mean until the job is finished. */
forecast_job *forecasts_take_job(forecasts *self, int64_t now_ms)
{
    catch_up(self, now_ms);
    size_t width = (size_t)self->model->network.shape.history * LSTM_FEATURES;
    forecast_job *job = self->is_due ? calloc(1, sizeof *job + MAX_FORECASTS * width * sizeof(float)) : NULL;
    if (!job)
        return NULL;
    self->is_due = false;
    job->model = self->model;
    for (tracked_title *each = self->titles; each < self->titles + TRACKED_TITLES; each++) {
        if (each->recent > 0) {
            float scale = forecaster_encode(self->model, each->counts, self->totals, job->inputs);
            each->share = scale > 0 ? scale * forecaster_average(self->model, job->inputs) : -1;
        }
    }
    tracked_title *ranking[TRACKED_TITLES];
    size_t count = forecasts_rank(self, ranking);
    for (; job->count < count && job->count < MAX_FORECASTS && ranking[job->count]->share > 0; job->count++) {
        const tracked_title *own = ranking[job->count];
        job->keys[job->count] = own->key;
        job->shares[job->count] = own->share;
        job->scales[job->count] =
            forecaster_encode(self->model, own->counts, self->totals, job->inputs + job->count * width);
    }
    return job;
}

void forecast_job_run(forecast_job *job)
{
    const lstm *network = &job->model->network;
    lstm_pass *pass = network->weights ? lstm_pass_create(network->shape, SAMPLES_A_PASS) : NULL;
    for (size_t first = 0; pass && first < job->count; first += SAMPLES_A_PASS) {
        float outputs[SAMPLES_A_PASS * LSTM_MAX_STEPS];
        size_t count = job->count - first < SAMPLES_A_PASS ? job->count - first : SAMPLES_A_PASS;
        lstm_forward(network, pass, job->inputs + first * network->shape.history * LSTM_FEATURES, count,
                     outputs);
        for (size_t i = 0; i < count; i++)
            job->shares[first + i] = fminf(
                job->scales[first + i] * forecaster_blend(job->model, outputs + i * network->shape.horizon),
                1);
    }
    free(pass);
}

void forecasts_finish_job(forecasts *self, const forecast_job *job)
{
    self->has_forecast = true;
    for (size_t i = 0; i < job->count; i++) {
        tracked_title *own = slot_for(self, job->keys[i]);
        if (own->key == job->keys[i])
            own->share = job->shares[i];
    }
}
