/* What the owner of a policy with a model calls, beside policy.h and under its rules. */
#pragma once

#include "policies/learned/forecasts.h"
#include "policies/learned/model.h"

enum { MAX_PREFETCH_REQUESTS = 16 };

/* deepcache.c. These three are only for that policy, with its model. Run the job in between, with no lock
 * held. */

/* NULL unless a forecast is due. */
forecast_job *deepcache_take_job(policy *self, int64_t now_ms);
void deepcache_finish_job(policy *self, const forecast_job *job);
/* Lists the objects that the latest forecast would have fetched before they are asked for, and returns how
 * many. */
size_t deepcache_prefetches(policy *self, policy_object requests[MAX_PREFETCH_REQUESTS], int64_t now_ms);

typedef struct {
    uint64_t steps, applied_steps; /* in the rest, the state was unseen or there was a problem */
    const char *problem;           /* a fixed string, or NULL */
} predictive_status;

/* predictive.c. Only for that policy. */
predictive_status predictive_status_of(const policy *self);
