/* Counts each title's requests by steps, and keeps its latest forecast. A title here is a pool of demand.h.
 */
#pragma once

#include "policies/learned/forecaster.h"
#include "policies/policy.h"

/* The busiest titles go through the network, and the others get their mean. */
enum { TRACKED_TITLES = 4096, MAX_FORECASTS = 512, LEAD_SEGMENTS = 4 };

typedef struct {
    uint64_t key;
    float counts[MAX_COUNTED_STEPS + 1]; /* oldest first; after the span comes the step in progress */
    float recent;                        /* their sum; 0 in an empty slot */
    float share;                         /* of the requests to come; negative before the first forecast */
    policy_object leads[LEAD_SEGMENTS];  /* by position, what the node's own viewers last started with */
} tracked_title;

typedef struct forecasts {
    const forecaster *model;
    float totals[MAX_COUNTED_STEPS + 1];
    int64_t step_began_ms;
    bool is_due, has_forecast;
    tracked_title titles[TRACKED_TITLES];
} forecasts;

/* A copy of what the network needs, so that it can run while the policy is in use. Release it with free(). */
typedef struct forecast_job {
    const forecaster *model;
    size_t count;
    uint64_t keys[MAX_FORECASTS];
    float scales[MAX_FORECASTS], shares[MAX_FORECASTS];
    float inputs[];
} forecast_job;

void forecasts_note(forecasts *self, uint64_t key, uint32_t times, int64_t now_ms);
void forecasts_note_lead(forecasts *self, uint64_t key, const policy_object *object);
/* The title's expected share of the requests; negative before the first forecast. */
double forecasts_share(const forecasts *self, uint64_t key);

/* NULL unless a step has ended since the last, or when memory ran out. */
forecast_job *forecasts_take_job(forecasts *self, int64_t now_ms);
/* Sets `shares`. Without memory for the network they stay the means. */
void forecast_job_run(forecast_job *job);
void forecasts_finish_job(forecasts *self, const forecast_job *job);
/* Lists the titles with the highest shares first, and returns how many. */
size_t forecasts_rank(forecasts *self, tracked_title *ranking[TRACKED_TITLES]);
