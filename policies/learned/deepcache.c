/* DeepCache (E. Ramadan, "Enhancing the Performance of Mobile Video Streaming Ecosystems", chapter 4):
 * `ripple`, with each title's demand taken from a forecast. Without a model it is `ripple`. */
#include "policies/learned/learned.h"
#include "policies/ripple/ripple.h"

#include <stdlib.h>

enum { MAX_TITLES_CONSIDERED = 256 };

static forecasts *forecasts_of(const policy *self)
{
    return ((ripple *)self->state)->demand.forecast.state;
}

static void note_requests(void *state, uint64_t key, uint32_t times, int64_t now_ms)
{
    forecasts_note(state, key, times, now_ms);
}

static double forecast_share(const void *state, uint64_t key)
{
    return forecasts_share(state, key);
}

static void deepcache_destroy(void *opaque)
{
    free(((ripple *)opaque)->demand.forecast.state);
    ripple_destroy(opaque);
}

static void *deepcache_create(const policy_setup *setup)
{
    ripple *state = ripple_create_sized(setup, sizeof *state);
    if (!state || !setup->model)
        return state;
    forecasts *predicted = calloc(1, sizeof *predicted);
    if (!predicted) {
        ripple_destroy(state);
        return NULL;
    }
    predicted->model = &setup->model->demand;
    state->demand.forecast = (demand_forecast){predicted, note_requests, forecast_share};
    return state;
}

static void deepcache_request(policy *self, const policy_object *object, int64_t now_ms)
{
    const ripple *state = self->state;
    ripple_request(self, object, now_ms);
    if (forecasts_of(self) && !primaries_is_duplicate(&state->demand.primaries, object))
        forecasts_note_lead(forecasts_of(self), demand_pool_key(object), object);
}

forecast_job *deepcache_take_job(policy *self, int64_t now_ms)
{
    return forecasts_take_job(forecasts_of(self), now_ms);
}

void deepcache_finish_job(policy *self, const forecast_job *job)
{
    forecasts_finish_job(forecasts_of(self), job);
}

/* The thesis's fake requests. Only what would stay is prefetched; a title's later segments follow its
 * viewers. */
size_t deepcache_prefetches(policy *self, policy_object requests[MAX_PREFETCH_REQUESTS], int64_t now_ms)
{
    const ripple *state = self->state;
    tracked_title *ranking[TRACKED_TITLES];
    size_t ranked = forecasts_rank(forecasts_of(self), ranking), count = 0;
    for (size_t i = 0; i < ranked * LEAD_SEGMENTS && i < (size_t)MAX_TITLES_CONSIDERED * LEAD_SEGMENTS &&
                       count < MAX_PREFETCH_REQUESTS;
         i++) {
        policy_object lead = ranking[i / LEAD_SEGMENTS]->leads[i % LEAD_SEGMENTS];
        if (!lead.id || policy_handle(self, lead.id))
            continue;
        lead.size = lead.size ? lead.size : (uint64_t)state->finder.usual_sizes[lead.partition];
        if (ripple_has_room(self, lead.size) ||
            ripple_decide_admission(self, &lead, FILL_UNANNOUNCED, now_ms).victim)
            requests[count++] = lead;
    }
    return count;
}

const policy_scheme deepcache_scheme = {
    .name = "deepcache",
    .create = deepcache_create,
    .destroy = deepcache_destroy,
    .request = deepcache_request,
    .tiers = &ripple_tiers,
    RIPPLE_STORAGE,
};
