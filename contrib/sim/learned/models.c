#include "contrib/sim/learned/models.h"

#include "contrib/sim/fields.h"
#include "contrib/sim/output.h"
#include "policies/policy.h"
#include "server/base/blas.h"
#include "server/config/model_file.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Unless the scenario says, a window is an hour, or shorter so that there are this many. */
enum { USUAL_WINDOWS = 200, MAX_USUAL_WINDOW_SECONDS = 3600 };

_Static_assert((int)MAX_NODES <= MAX_AGENTS && (int)NODE_NAME_BYTES == AGENT_NAME_BYTES,
               "any node can be an agent");

static void lay_out_windows(forecaster *self, const workload *load)
{
    const forecast_settings *given = &load->plan->forecast;
    double whole = load->request_count ? load->requests[load->request_count - 1].seconds : 0;
    double seconds = given->window_seconds > 0 ? given->window_seconds
                                               : fmin(ceil(whole / USUAL_WINDOWS), MAX_USUAL_WINDOW_SECONDS);
    self->steps_per_window = (uint32_t)given->steps_per_window;
    self->step_requests = (uint32_t)(given->window_requests / given->steps_per_window);
    self->step_ms = self->step_requests ? 0 : (uint32_t)fmax(seconds * 1000 / self->steps_per_window, 1);
    self->network.shape = (lstm_shape){(unsigned)given->history,
                                       (unsigned)given->horizon,
                                       {(unsigned)given->first_units, (unsigned)given->second_units}};
}

/* Returns NULL, or why it cannot be done. */
static const char *lay_out_agents(partitioner *self, const workload *load)
{
    const scenario *plan = load->plan;
    if (!plan->is_tree)
        return "it needs a tree with one origin";
    self->step_requests = (uint32_t)plan->q_learning.step_requests;
    self->move_percent = (uint8_t)plan->q_learning.move_percent;
    self->state_percent = (uint8_t)plan->q_learning.state_percent;
    for (; self->agent_count < plan->node_count; self->agent_count++) {
        agent *own = &self->agents[self->agent_count];
        int parent = plan->nodes[self->agent_count].parent;
        for (size_t i = 0; (own->name[i] = plan->names[self->agent_count][i]); i++)
            if ((unsigned char)own->name[i] < ' ')
                return "a node's name has a control character";
        own->parent = parent == ORIGIN ? NO_AGENT : parent;
        own->depth = parent == ORIGIN ? 1 : self->agents[parent].depth + 1;
        if (own->depth > MAX_AGENT_DEPTH)
            return "a path may have at most 6 tiers";
    }
    for (unsigned i = 0; i < load->world.rung_count; i++) {
        uint8_t partition = partition_of_video(load->world.bitrates[i]);
        if (self->rung_count > 0 && self->partitions[self->rung_count - 1] == partition)
            continue;
        if (self->rung_count == MAX_LEARNED_RUNGS)
            return "the video may fall in at most 6 partitions";
        self->partitions[self->rung_count++] = partition;
    }
    return self->rung_count < 2 ? "it needs video in at least 2 partitions" : NULL;
}

learned_model *models_blank(model_kind kind, const workload *load, text *message)
{
    learned_model *self = calloc(1, sizeof *self);
    const char *cause = !self                       ? "out of memory"
                        : kind == MODEL_PARTITIONER ? lay_out_agents(&self->quotas, load)
                                                    : NULL;
    if (cause) {
        text_add(message, cause);
        model_free(self);
        return NULL;
    }
    self->kind = kind;
    lay_out_windows(&self->demand, load);
    return self;
}

learned_model *models_train(model_kind kind, training_set *source, progress_callback *progress, text *message)
{
    learned_model *self = models_blank(kind, source->measured, message);
    if (self && kind == MODEL_FORECASTER && !(self->demand.network.multiply = blas_multiplier()))
        output_warning("OpenBLAS is not installed, so this takes several times as long; on Debian: apt-get "
                       "install libopenblas0");
    if (self && !(kind == MODEL_FORECASTER ? train_forecaster(&self->demand, source, progress, message)
                                           : train_partitioner(&self->quotas, source, progress, message))) {
        model_free(self);
        self = NULL;
    }
    training_set_clear(source);
    return self;
}

static const char *parent_name(const partitioner *model, int number)
{
    int parent = model->agents[number].parent;
    return parent == NO_AGENT ? "the origin" : model->agents[parent].name;
}

static bool fits(const partitioner *model, const partitioner *wanted, text *message)
{
    if (model->rung_count != wanted->rung_count ||
        memcmp(model->partitions, wanted->partitions, model->rung_count) != 0)
        return fields_refuse(message, "", "", "it was made for another ladder");
    for (int i = 0; i < wanted->agent_count; i++) {
        const char *name = wanted->agents[i].name;
        int number = partitioner_find_agent(model, name);
        if (number == NO_AGENT)
            return fields_refuse(message, "", "", "it was made for another topology, with no node named %s",
                                 name);
        if (!span_is(span_of(parent_name(model, number)), parent_name(wanted, i)))
            return fields_refuse(message, "", "", "it was made for another topology, in which %s is under %s",
                                 name, parent_name(model, number));
    }
    return model->agent_count == wanted->agent_count ||
           fields_refuse(message, "", "", "it was made for another topology, with %d nodes",
                         model->agent_count);
}

learned_model *models_read(const char *path, model_kind kind, const workload *load, text *message)
{
    learned_model *self = model_file_read(path, kind, message);
    learned_model *wanted = self ? models_blank(kind, load, message) : NULL;
    if (!wanted || (kind == MODEL_PARTITIONER && !fits(&self->quotas, &wanted->quotas, message))) {
        model_free(self);
        self = NULL;
    }
    model_free(wanted);
    return self;
}

bool models_write(const char *path, learned_model *model, text *message)
{
    size_t size = 0;
    uint8_t *bytes = model_encode(model, &size);
    text contents = {.failed = !bytes};
    if (bytes)
        text_append(&contents, bytes, size);
    bool written = output_file(path, &contents, message);
    text_free(&contents);
    free(bytes);
    return written;
}
