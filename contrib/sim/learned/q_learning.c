/* Algorithm 4 of Li's thesis, for all the agents at once, on nodes that run `ripple`. Each episode starts
 * from RippleFinder's quotas. */
#include "contrib/sim/learned/q_table.h"
#include "contrib/sim/learned/training.h"
#include "contrib/sim/timed/run.h"
#include "policies/learned/agent.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

/* Between episodes RippleFinder gets this many steps to take the quotas back. */
enum { RESTING_STEPS = 4, USUAL_REWARD_STEPS = 200 };

typedef struct {
    uint64_t state;
    uint32_t action;
    double reward_so_far, usual_reward, rewarded_steps;
} progress_of_agent;

typedef struct {
    partitioner *model;
    const q_settings *settings;
    scheme_options options;
    q_row *table;
    random_source random;
    uint64_t steps;
    float *values[MAX_AGENTS];
    progress_of_agent agents[MAX_AGENTS];

    /* The workload in progress. */
    const workload *load;
    caches *cluster;
    timed_run *run; /* NULL where requests take no time */
    double seconds, rewards[MAX_NODES];
    metrics unused;
    const char *failure;
} training;

static void serve(training *self, const world_request *request)
{
    const world *setting = &self->load->world;
    int source = caches_serve(self->cluster, request, ORIGIN);
    if (source != ORIGIN)
        self->rewards[source] += world_hit_reward(setting, request->object,
                                                  placement_unloaded_rate(setting, request->node, source));
}

/* False if the workload ended first. */
static bool wait_one_step(training *self)
{
    const hierarchy *nodes = caches_hierarchy(self->cluster);
    const scenario *plan = self->load->plan;
    for (uint64_t end = hierarchy_requests(nodes) + self->model->step_requests;
         hierarchy_requests(nodes) < end;) {
        if (self->run ? self->failure || self->seconds >= plan->duration_seconds
                      : hierarchy_requests(nodes) == self->load->request_count)
            return false;
        if (self->run)
            self->failure = timed_advance(self->run, self->seconds += plan->video.segment_seconds);
        else
            serve(self, &self->load->requests[hierarchy_requests(nodes)]);
    }
    self->steps++;
    return true;
}

/* NULL for a node that no request passes. */
static policy *node_of(const training *self, int number)
{
    return hierarchy_policy(caches_hierarchy(self->cluster), 0, number);
}

/* Since the last call, less the usual. Untried actions count as 0, and so seem neither better nor worse. */
static double take_reward(training *self, int number)
{
    progress_of_agent *own = &self->agents[number];
    double so_far = self->run ? timed_reward_of(self->run, number) : self->rewards[number];
    double reward = so_far - own->reward_so_far;
    own->reward_so_far = so_far;
    own->usual_reward += (reward - own->usual_reward) / fmin(++own->rewarded_steps, USUAL_REWARD_STEPS);
    return reward - own->usual_reward;
}

/* Sets each agent's state and best action. With `learns`, the step that led here updates the table. */
static void observe(training *self, bool learns)
{
    const partitioner *model = self->model;
    uint64_t states[MAX_AGENTS] = {0};
    uint32_t best[MAX_AGENTS];
    for (int i = 0; i < model->agent_count; i++) {
        const agent *own = &model->agents[i];
        if (node_of(self, i))
            states[i] =
                agent_state(model, i, node_of(self, i), own->parent == NO_AGENT ? 0 : states[own->parent]);
        q_table_values(self->table, states[i], partitioner_pairs(model), own->depth, self->values[i]);
    }
    partitioner_coordinate(model, self->values, best);
    for (int i = 0; i < model->agent_count; i++) {
        progress_of_agent *own = &self->agents[i];
        unsigned depth = model->agents[i].depth;
        double ahead = q_table_value(self->table, states[i], max_sum_canonical(best[i], depth));
        q_entry toward = {own->state, max_sum_canonical(own->action, depth),
                          (float)(take_reward(self, i) + self->settings->discount * ahead)};
        if (learns && node_of(self, i) && !q_table_update(&self->table, toward, self->settings->kappa))
            self->failure = "out of memory";
        own->state = states[i];
        own->action = best[i];
    }
}

/* To explore, the top of the tree picks one pair of rungs, and each agent moves within it at random. */
static void act(training *self)
{
    const partitioner *model = self->model;
    bool explores = random_share(&self->random) < self->settings->exploration;
    uint32_t pair = (uint32_t)(random_share(&self->random) * partitioner_pairs(model));
    for (int i = 0; i < model->agent_count; i++) {
        int parent = model->agents[i].parent;
        if (explores)
            self->agents[i].action = (parent == NO_AGENT ? pair : self->agents[parent].action) * MOVES +
                                     (uint32_t)(random_share(&self->random) * MOVES);
        if (node_of(self, i))
            agent_act(model, i, node_of(self, i), self->agents[i].action);
    }
}

static bool run_episode(training *self)
{
    for (int i = 0; i < self->model->agent_count; i++)
        if (node_of(self, i))
            agent_stand_by(node_of(self, i));
    for (uint64_t step = 0; step < RESTING_STEPS + self->settings->episode_steps; step++) {
        if (step >= RESTING_STEPS)
            act(self);
        if (!wait_one_step(self))
            return false;
        observe(self, step >= RESTING_STEPS);
    }
    return !self->failure;
}

static double share_done(const training *self)
{
    return (double)self->steps * self->model->step_requests / (double)self->settings->requests;
}

static void run_workload(training *self, progress_callback *progress)
{
    uint64_t steps_before = self->steps;
    self->seconds = 0;
    for (int i = 0; i < self->model->agent_count; i++)
        self->agents[i].reward_so_far = self->rewards[i] = 0;
    self->cluster =
        caches_create(scheme_named(span_of("ripple")), self->options, self->load, &self->unused.moved);
    bool timed = self->load->plan->player.given;
    self->run = self->cluster && timed ? timed_create(self->load, self->cluster, &self->unused) : NULL;
    if (!self->cluster || (timed && !self->run))
        self->failure = "out of memory";
    while (!self->failure && share_done(self) < 1 && run_episode(self))
        if (progress)
            progress("training predictive", fmin(share_done(self), 1));
    if (!self->failure && self->steps <= steps_before + RESTING_STEPS)
        self->failure = "the requests fill fewer than 5 steps; set a lower q_learning.step_requests";
    timed_free(self->run);
    caches_free(self->cluster);
}

static void train(training *self, training_set *source, progress_callback *progress, text *summary)
{
    partitioner *model = self->model;
    for (int i = 0; i < model->agent_count; i++)
        if (!(self->values[i] =
                  calloc(max_sum_count(partitioner_pairs(model), model->agents[i].depth), sizeof(float))))
            self->failure = "out of memory";
    while (!self->failure && share_done(self) < 1) {
        if ((self->load = training_set_next(source, false)))
            run_workload(self, progress);
        else
            self->failure = "out of memory";
    }
    size_t states = self->failure ? 0 : q_table_export(self->table, self->settings->least_visits, model);
    if (model->entries)
        text_printf(summary, "%" PRIu64 " steps gave %zu values, for %zu states", self->steps,
                    model->entry_count, states);
    else
        text_add(summary, self->failure ? self->failure : "out of memory");
}

bool train_partitioner(partitioner *model, training_set *source, progress_callback *progress, text *summary)
{
    training self = {.model = model,
                     .options = source->options,
                     .settings = &source->measured->plan->q_learning,
                     .random.seed = source->measured->world.seed};
    train(&self, source, progress, summary);
    for (int i = 0; i < model->agent_count; i++)
        free(self.values[i]);
    q_table_clear(&self.table);
    return model->entries != NULL;
}
