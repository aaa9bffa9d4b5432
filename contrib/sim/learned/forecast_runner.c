#include "contrib/sim/learned/forecast_runner.h"

#include "policies/demand.h"

#include <stdlib.h>

typedef struct {
    uint64_t key;
    uint32_t number;
} keyed;

struct forecast_runner {
    hierarchy *nodes;
    const world *setting;
    bool perfect;
    keyed *leads; /* the objects that can be prefetched, by their ids */
    size_t lead_count;
    bool *prefetched; /* by node, then object */
};

static int by_key(const void *left, const void *right)
{
    uint64_t first = ((const keyed *)left)->key, second = ((const keyed *)right)->key;
    return (first > second) - (first < second);
}

static const keyed *find(const keyed *sorted, size_t count, uint64_t key)
{
    return bsearch(&(keyed){.key = key}, sorted, count, sizeof *sorted, by_key);
}

forecast_runner *forecast_runner_create(hierarchy *nodes, const world *setting, bool perfect)
{
    forecast_runner *self = malloc(sizeof *self);
    if (!self)
        return NULL;
    *self = (forecast_runner){.nodes = nodes,
                              .setting = setting,
                              .perfect = perfect,
                              .leads = calloc(setting->object_count, sizeof(keyed)),
                              .prefetched = calloc(setting->object_count, (size_t)setting->node_count)};
    if (!self->leads || !self->prefetched) {
        forecast_runner_free(self);
        return NULL;
    }
    for (uint32_t i = 0; i < setting->object_count; i++) {
        policy_object object = hierarchy_describe(setting, i);
        if (object.position < LEAD_SEGMENTS)
            self->leads[self->lead_count++] = (keyed){object.id, i};
    }
    qsort(self->leads, self->lead_count, sizeof(keyed), by_key);
    return self;
}

void forecast_runner_free(forecast_runner *self)
{
    if (!self)
        return;
    free(self->leads);
    free(self->prefetched);
    free(self);
}

static bool passes(const world *setting, const world_request *request, int origin, int node)
{
    int at = world_describe(setting, request->object).origin == origin ? request->node : ORIGIN;
    while (at != ORIGIN && at != node)
        at = world_above(setting, at, origin);
    return at == node;
}

static void tell_the_future(const forecast_runner *self, forecast_job *job, int origin, int node, double now)
{
    const world *setting = self->setting;
    const forecaster *model = job->model;
    keyed known[MAX_FORECASTS];
    for (uint32_t i = 0; i < job->count; i++) {
        known[i] = (keyed){job->keys[i], i};
        job->shares[i] = 0;
    }
    qsort(known, job->count, sizeof *known, by_key);
    double end = now + model->steps_per_window * (model->step_ms / 1000.0);
    uint64_t total = 0, max_requests = (uint64_t)model->steps_per_window * model->step_requests;
    for (size_t i = hierarchy_requests(self->nodes);
         i < setting->request_count &&
         (max_requests ? total < max_requests : setting->requests[i].seconds < end);
         i++) {
        if (!passes(setting, &setting->requests[i], origin, node))
            continue;
        policy_object object = hierarchy_describe(setting, setting->requests[i].object);
        const keyed *title = find(known, job->count, demand_pool_key(&object));
        total++;
        if (title)
            job->shares[title->number]++;
    }
    for (size_t i = 0; total > 0 && i < job->count; i++)
        job->shares[i] /= (float)total;
}

/* False if none was due. */
static bool forecast(forecast_runner *self, int origin, int node, double now)
{
    policy *node_policy = hierarchy_policy(self->nodes, origin, node);
    forecast_job *job = deepcache_take_job(node_policy, (int64_t)(now * 1000));
    if (!job)
        return false;
    if (self->perfect)
        tell_the_future(self, job, origin, node, now);
    else
        forecast_job_run(job);
    deepcache_finish_job(node_policy, job);
    free(job);
    return true;
}

size_t forecast_runner_prefetches(forecast_runner *self, const world_request *served,
                                  uint32_t objects[MAX_PREFETCH_REQUESTS])
{
    int origin = world_describe(self->setting, served->object).origin, edge = served->node;
    for (int node = edge; (node = world_above(self->setting, node, origin)) != ORIGIN;)
        forecast(self, origin, node, served->seconds);
    if (!forecast(self, origin, edge, served->seconds))
        return 0;
    policy_object requests[MAX_PREFETCH_REQUESTS];
    size_t count = deepcache_prefetches(hierarchy_policy(self->nodes, origin, edge), requests,
                                        (int64_t)(served->seconds * 1000));
    for (size_t i = 0; i < count; i++) {
        objects[i] = find(self->leads, self->lead_count, requests[i].id)->number;
        self->prefetched[(size_t)edge * self->setting->object_count + objects[i]] = true;
    }
    return count;
}

bool forecast_runner_claim(forecast_runner *self, int node, uint32_t object)
{
    bool *prefetched = &self->prefetched[(size_t)node * self->setting->object_count + object],
         was = *prefetched;
    *prefetched = false;
    return was;
}
