/* How a scenario trains the learned schemes. docs/policy-design.md has the keys. */
#pragma once

#include "server/base/text.h"

#include <cJSON.h>

typedef struct {
    uint64_t window_requests; /* at most one of these two is above 0 */
    double window_seconds;
    uint64_t steps_per_window, history, horizon, first_units, second_units, batches;
} forecast_settings;

typedef struct {
    uint64_t requests; /* in all the training */
    uint64_t step_requests, episode_steps, move_percent, state_percent, least_visits;
    double discount, exploration, kappa;
} q_settings;

/* Without an object, these two give the defaults. */
bool forecast_settings_read(forecast_settings *self, const cJSON *object, text *error);
bool q_settings_read(q_settings *self, const cJSON *object, text *error);
