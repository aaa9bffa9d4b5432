#include "server/config/model_file.h"

#include "server/base/blas.h"
#include "server/base/text_file.h"

#include <stdio.h>

learned_model *model_file_read(const char *path, model_kind kind, text *error)
{
    text bytes = {0};
    const char *cause = file_load(path, MODEL_MAX_BYTES, &bytes);
    if (bytes.size > MODEL_MAX_BYTES)
        cause = "it is larger than 256 MiB";
    learned_model *model =
        cause ? NULL : model_decode((const uint8_t *)text_string(&bytes), bytes.size, &cause);
    text_free(&bytes);
    if (!model) {
        text_add(error, cause);
        return NULL;
    }
    if (model->kind != kind) {
        text_printf(error, "it was made for the policy %s", model_policy_name(model->kind));
        model_free(model);
        return NULL;
    }
    if (kind == MODEL_FORECASTER)
        model->demand.network.multiply = blas_multiplier();
    return model;
}

static void check_place(const partitioner *model, const config *settings, text *problem)
{
    int number = partitioner_find_agent(model, settings->name);
    if (number == NO_AGENT) {
        text_printf(
            problem,
            "it was made for another topology, with no node named %s; give one of its names as --name:",
            settings->name);
        for (int i = 0; i < model->agent_count; i++)
            text_printf(problem, " %s", model->agents[i].name);
        return;
    }
    int parent = model->agents[number].parent;
    bool pinned = false;
    for (int i = 0; i < PARTITION_COUNT; i++)
        pinned |= settings->pinned_quotas[i] > 0;
    if (settings->parents.count != (parent != NO_AGENT))
        text_printf(problem, "it was made for another topology, in which %s has %s%s", settings->name,
                    parent == NO_AGENT ? "no parent" : "the one parent ",
                    parent == NO_AGENT ? "" : model->agents[parent].name);
    else if (model->agent_count > 1 && !settings->peer_secret)
        text_add(problem, "its nodes act together, which needs --peer-secret-file");
    else if (pinned)
        text_add(problem, "it sets the quotas, so none may be pinned");
}

learned_model *model_file_load(const config *settings, char error[CONFIG_ERROR_SIZE])
{
    text problem = {0};
    learned_model *model =
        model_file_read(settings->model_file, model_kind_of_policy(settings->policy), &problem);
    if (model && model->kind == MODEL_PARTITIONER)
        check_place(&model->quotas, settings, &problem);
    if (!model || problem.size || problem.failed) {
        snprintf(error, CONFIG_ERROR_SIZE, "cannot use the model %s: %s", settings->model_file,
                 text_string(&problem));
        model_free(model);
        model = NULL;
    }
    text_free(&problem);
    return model;
}
