#include "contrib/sim/learned/settings.h"

#include "contrib/sim/fields.h"
#include "policies/learned/forecaster.h"

#define FORECAST(name, type) #name, type, offsetof(forecast_settings, name)
static const field forecast_fields[] = {
    {FORECAST(window_requests, FIELD_COUNT), .min = MAX_STEPS_PER_WINDOW, .max = 1e7},
    {FORECAST(window_seconds, FIELD_NUMBER), .min = 0.1, .max = 1e6},
    {FORECAST(steps_per_window, FIELD_COUNT), .min = 1, .max = MAX_STEPS_PER_WINDOW},
    {FORECAST(history, FIELD_COUNT), .min = 1, .max = LSTM_MAX_STEPS},
    {FORECAST(horizon, FIELD_COUNT), .min = 1, .max = LSTM_MAX_STEPS},
    {FORECAST(first_units, FIELD_COUNT), .min = 1, .max = LSTM_MAX_UNITS},
    {FORECAST(second_units, FIELD_COUNT), .min = 1, .max = LSTM_MAX_UNITS},
    {FORECAST(batches, FIELD_COUNT), .min = 1, .max = 1e7},
    {0},
};

#define Q_SETTING(name, type) #name, type, offsetof(q_settings, name)
static const field q_fields[] = {
    {Q_SETTING(requests, FIELD_COUNT), .min = 1, .max = 1e12},
    {Q_SETTING(step_requests, FIELD_COUNT), .min = 1, .max = 1e9},
    {Q_SETTING(episode_steps, FIELD_COUNT), .min = 1, .max = 1e6},
    {Q_SETTING(move_percent, FIELD_COUNT), .min = 1, .max = 100},
    {Q_SETTING(state_percent, FIELD_COUNT), .min = 1, .max = 100},
    {Q_SETTING(least_visits, FIELD_COUNT), .min = 1, .max = 1e6},
    {Q_SETTING(discount, FIELD_NUMBER), .max = 0.999},
    {Q_SETTING(exploration, FIELD_NUMBER), .max = 1},
    {Q_SETTING(kappa, FIELD_NUMBER), .min = 1, .max = 1e6},
    {0},
};

bool forecast_settings_read(forecast_settings *self, const cJSON *object, text *error)
{
    *self = (forecast_settings){.steps_per_window = 1,
                                .history = 20,
                                .horizon = 10,
                                .first_units = 32,
                                .second_units = 16,
                                .batches = 1500};
    return (!object || fields_read(object, "forecast", forecast_fields, self, error)) &&
           (self->window_requests == 0 || self->window_seconds == 0 ||
            fields_refuse(error, "forecast", "window_requests", "give either this or window_seconds"));
}

bool q_settings_read(q_settings *self, const cJSON *object, text *error)
{
    *self = (q_settings){.requests = 10000000,
                         .step_requests = 1000,
                         .episode_steps = 20,
                         .move_percent = 5,
                         .state_percent = 50,
                         .least_visits = 20,
                         .discount = 0.99,
                         .exploration = 0.3,
                         .kappa = 20};
    return !object || fields_read(object, "q_learning", q_fields, self, error);
}
