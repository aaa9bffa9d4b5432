#include "contrib/sim/caches.h"

#include "contrib/sim/learned/forecast_runner.h"
#include "policies/placement/transcode.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

struct caches {
    scheme chosen;
    scheme_options options;
    world setting; /* with the room where the scheme wants it */
    world_node nodes[MAX_NODES];
    hierarchy *policies;
    forecast_runner *forecasts;
    void *reference_state;
    placement placed;
    float *demand[MAX_NODES]; /* under a planner, for the nodes with viewers */
    bool frozen;
};

static void pool_room_at_edges(caches *self)
{
    uint64_t room = 0, edges = 0;
    for (int node = 0; node < self->setting.node_count; node++) {
        room += self->nodes[node].capacity;
        edges += self->nodes[node].has_viewers;
    }
    for (int node = 0; node < self->setting.node_count; node++)
        self->nodes[node].capacity = self->nodes[node].has_viewers && edges ? room / edges : 0;
}

static bool prepare_planner(caches *self)
{
    if (self->chosen.planner->pools_room_at_edges)
        pool_room_at_edges(self);
    for (int node = 0; node < self->setting.node_count; node++)
        if (self->nodes[node].has_viewers &&
            !(self->demand[node] = calloc(self->setting.object_count, sizeof(float))))
            return false;
    return true;
}

caches *caches_create(scheme chosen, scheme_options options, const workload *load, movement *moved)
{
    caches *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    self->chosen = chosen;
    if (chosen.policy)
        self->options = options;
    self->setting = load->world;
    self->setting.nodes =
        memcpy(self->nodes, load->world.nodes, (size_t)load->world.node_count * sizeof *self->nodes);
    if (chosen.reference)
        self->reference_state = chosen.reference->create(&self->setting, moved);
    else if (!chosen.planner || prepare_planner(self))
        self->policies = hierarchy_create(chosen.planner ? "lfu" : chosen.policy, self->options.model,
                                          &self->setting, load->plan, moved);
    bool predicts = chosen.model == MODEL_FORECASTER && options.model;
    if (self->policies && predicts)
        self->forecasts =
            forecast_runner_create(self->policies, &self->setting, chosen.predictor == PREDICTOR_PERFECT);
    if (predicts ? self->forecasts != NULL : self->reference_state || self->policies)
        return self;
    caches_free(self);
    return NULL;
}

void caches_free(caches *self)
{
    if (!self)
        return;
    if (self->reference_state)
        self->chosen.reference->destroy(self->reference_state);
    forecast_runner_free(self->forecasts);
    hierarchy_free(self->policies);
    placement_clear(&self->placed);
    for (int node = 0; node < MAX_NODES; node++)
        free(self->demand[node]);
    free(self);
}

const scheme_options *caches_options(const caches *self)
{
    return &self->options;
}

const hierarchy *caches_hierarchy(const caches *self)
{
    return self->policies;
}

double caches_applied_share(const caches *self)
{
    double steps = 0, applied = 0;
    for (int node = 0; self->chosen.model == MODEL_PARTITIONER && node < self->setting.node_count; node++) {
        const policy *own = hierarchy_policy(self->policies, 0, node);
        steps += own ? (double)predictive_status_of(own).steps : 0;
        applied += own ? (double)predictive_status_of(own).applied_steps : 0;
    }
    return steps > 0 ? applied / steps : NAN;
}

const placement *caches_placement(const caches *self)
{
    return self->placed.resident ? &self->placed : NULL;
}

bool caches_hold(const caches *self, int node, uint32_t object)
{
    if (caches_placement(self))
        return placement_holds(&self->placed, node, object);
    return self->policies ? hierarchy_holds(self->policies, node, object)
                          : self->chosen.reference->holds(self->reference_state, node, object);
}

static int first_holder(const caches *self, const world_request *request, int arriving_at)
{
    int origin = world_describe(&self->setting, request->object).origin, node = request->node;
    while (node != ORIGIN && node != arriving_at && !caches_hold(self, node, request->object))
        node = world_above(&self->setting, node, origin);
    return node;
}

int caches_serve(caches *self, const world_request *request, int arriving_at)
{
    if (self->demand[request->node])
        self->demand[request->node][request->object]++;
    if (caches_placement(self)) {
        uint32_t object = request->object;
        if (self->chosen.planner->transcodes &&
            placement_holds(&self->placed, request->node, transcode_master(&self->setting, object)))
            return request->node;
        return placement_source(&self->placed, request->node, object);
    }
    if (self->frozen)
        return first_holder(self, request, arriving_at);
    return self->policies ? hierarchy_serve(self->policies, request, arriving_at)
                          : self->chosen.reference->serve(self->reference_state, request);
}

int caches_fetch_ahead(caches *self, const world_request *request, int arriving_at)
{
    return self->frozen ? first_holder(self, request, arriving_at)
                        : hierarchy_fetch_ahead(self->policies, request, arriving_at);
}

size_t caches_forecast_prefetches(caches *self, const world_request *served,
                                  uint32_t objects[MAX_PREFETCH_REQUESTS])
{
    size_t count =
        self->forecasts && !self->frozen ? forecast_runner_prefetches(self->forecasts, served, objects) : 0;
    return self->options.prefetch_by_forecast ? count : 0;
}

int caches_fetch_and_keep(caches *self, const world_request *request, int arriving_at)
{
    return hierarchy_fetch_and_keep(self->policies, request, arriving_at);
}

bool caches_claim_prefetched(caches *self, const world_request *request)
{
    return self->forecasts && self->options.prefetch_by_forecast &&
           forecast_runner_claim(self->forecasts, request->node, request->object);
}

void caches_freeze(caches *self)
{
    self->frozen = true;
}

static const char *plan(caches *self, placement_problem *problem, double seconds, bool expected)
{
    const world *setting = problem->setting = &self->setting;
    if (!self->chosen.planner)
        return NULL;
    for (int node = 0; node < setting->node_count; node++) {
        float *rates = self->demand[node];
        for (uint32_t object = 0; rates && object < setting->object_count; object++)
            rates[object] = (float)(expected ? setting->expected_rate(setting->context, node, object)
                                             : rates[object] / seconds);
        problem->demand[node] = rates;
    }
    placement_clear(&self->placed);
    const char *cause = placement_init(&self->placed, setting)
                            ? self->chosen.planner->plan(problem, &self->placed)
                            : "out of memory";
    for (int node = 0; node < setting->node_count; node++)
        if (self->demand[node])
            memset(self->demand[node], 0, setting->object_count * sizeof(float));
    return cause;
}

const char *caches_plan_from_expected(caches *self, placement_problem *problem)
{
    return plan(self, problem, 0, true);
}

const char *caches_plan_from_seen(caches *self, placement_problem *problem, double seconds)
{
    return plan(self, problem, seconds, false);
}
