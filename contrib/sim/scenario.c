#include "contrib/sim/scenario.h"

#include "contrib/sim/catalogue.h"
#include "contrib/sim/changes.h"
#include "contrib/sim/drift.h"
#include "contrib/sim/fields.h"
#include "contrib/sim/player.h"
#include "contrib/sim/topology.h"
#include "contrib/sim/workload.h"
#include "server/base/text_file.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

const char *const allotment_names[] = {"equal", "heuristic", "optimal", NULL};
static const char *const forwarding_names[] = {"stream", "store", NULL};
static const char *const generator_names[] = {"splitmix", "sha256", NULL};

#define SETTING(name, type) #name, type, offsetof(scenario, name)
#define SCHEME_SETTING(name, type) #name, type, offsetof(scenario, settings.name)
static const field scenario_fields[] = {
    {"description", .type = FIELD_STRING},
    {"nodes", FIELD_LIST, .min = 1, .max = MAX_NODES, .required = true},
    {SETTING(total_capacity_share, FIELD_NUMBER), .max = MAX_NODES},
    {"link", .type = FIELD_OBJECT},
    {"links", FIELD_LIST, .max = MAX_LINKS - MAX_NODES - MAX_ORIGINS},
    {"origins", FIELD_LIST, .min = 1, .max = MAX_ORIGINS},
    {SETTING(forwarding, FIELD_CHOICE), .choices = forwarding_names},
    {"audience", .type = FIELD_OBJECT},
    {"drift", .type = FIELD_OBJECT},
    {"video", .type = FIELD_OBJECT},
    {"player", .type = FIELD_OBJECT},
    {SETTING(duration_seconds, FIELD_NUMBER), .min = 1, .max = 1e9},
    {SETTING(requests, FIELD_COUNT), .min = 1, .max = MAX_REQUESTS},
    {SETTING(replay_requests_per_second, FIELD_NUMBER), .min = 1, .max = 1e9},
    {SETTING(generator, FIELD_CHOICE), .choices = generator_names},
    {SETTING(warm_up_share, FIELD_NUMBER), .max = 0.99},
    {SETTING(planning_rounds, FIELD_COUNT), .min = 1, .max = 100},
    {SETTING(freeze_after_warm_up, FIELD_FLAG), .required = false},
    {SETTING(object_overhead_bytes, FIELD_COUNT), .max = 1e6},
    {SETTING(report_every_requests, FIELD_COUNT), .min = 1, .max = 1e9},
    {SETTING(upload_budget, FIELD_NUMBER), .max = 1},
    {SCHEME_SETTING(allotment, FIELD_CHOICE), .choices = allotment_names},
    {SCHEME_SETTING(copy_probability, FIELD_NUMBER), .max = 1},
    {SCHEME_SETTING(khit_requests, FIELD_COUNT), .min = 1, .max = 1000},
    {SCHEME_SETTING(khit_window, FIELD_COUNT), .min = 1, .max = 1e9},
    {SCHEME_SETTING(solver_tolerance, FIELD_NUMBER), .max = 1},
    {SCHEME_SETTING(knapsack_epsilon, FIELD_NUMBER), .max = 1},
    {SCHEME_SETTING(eta, FIELD_NUMBER), .max = 1000},
    {SCHEME_SETTING(solver_seconds, FIELD_NUMBER), .min = 0.1, .max = 86400},
    {"forecast", .type = FIELD_OBJECT},
    {"q_learning", .type = FIELD_OBJECT},
    {0},
};

static const field video_fields[] = {
    {"segments", FIELD_COUNT, offsetof(video, segments), .min = 1, .max = 1e5, .required = true},
    {"segment_seconds", FIELD_NUMBER, offsetof(video, segment_seconds), .min = 0.01, .max = 3600},
    {"continuation", FIELD_NUMBER, offsetof(video, continuation), .max = 1},
    {"switching", FIELD_NUMBER, offsetof(video, switching), .max = 1},
    {"size_spread", FIELD_NUMBER, offsetof(video, size_spread), .min = 1, .max = 1000},
    {"layered", FIELD_FLAG, .offset = offsetof(video, layered)},
    {"manifest_bytes", FIELD_COUNT, offsetof(video, manifest_bytes), .max = 1e9},
    {"ladder", FIELD_LIST, .min = 1, .max = MAX_RUNGS, .required = true},
    {0},
};

static const field rung_fields[] = {
    {"bandwidth", FIELD_COUNT, offsetof(rung, bandwidth), .min = 1000, .max = 5e8, .required = true},
    {"share", FIELD_NUMBER, offsetof(rung, share), .max = 1e6},
    {"segment_bytes", FIELD_COUNT, offsetof(rung, segment_bytes), .min = 1, .max = 4e9},
    {0},
};

static bool read_video(video *self, const cJSON *object, text *error)
{
    *self = (video){.segment_seconds = 4, .continuation = 1, .size_spread = 1};
    if (!fields_read(object, "video", video_fields, self, error))
        return false;
    double shares = 0;
    for (const cJSON *entry = cJSON_GetObjectItem(object, "ladder")->child; entry; entry = entry->next) {
        char place[32];
        snprintf(place, sizeof place, "video.ladder[%u]", self->rung_count);
        rung *step = &self->ladder[self->rung_count++];
        step->share = 1;
        if (!fields_read(entry, place, rung_fields, step, error))
            return false;
        if (step > self->ladder && step->bandwidth <= step[-1].bandwidth)
            return fields_refuse(error, place, "bandwidth", "must be higher than that of the rung before");
        if (step->segment_bytes == 0)
            step->segment_bytes = (uint64_t)ceil(
                (double)(step->bandwidth - (self->layered && step > self->ladder ? step[-1].bandwidth : 0)) *
                self->segment_seconds / 8);
        if ((double)step->segment_bytes * catalogue_size_factor(self, 1) > UINT32_MAX)
            return fields_refuse(error, place, "segment_bytes",
                                 "with size_spread, the largest segment would pass 4 GiB");
        shares += step->share;
    }
    if (shares == 0)
        return fields_refuse(error, "video", "ladder", "some rung must have a share above 0");
    for (unsigned i = 0; i < self->rung_count; i++)
        self->ladder[i].share /= shares;
    return true;
}

static bool check_limits(const scenario *self, text *error)
{
    double objects = (double)self->title_count * catalogue_title_objects(self);
    if (objects * self->node_count > MAX_OBJECT_ROWS)
        return fields_refuse(error, "audience", "titles",
                             "%.0f objects at %d nodes; the product may be at most %d", objects,
                             self->node_count, MAX_OBJECT_ROWS);
    double requests = workload_expected_requests(self);
    return requests <= MAX_REQUESTS ||
           fields_refuse(error, "", "duration_seconds", "gives about %.0f requests; the most is %d", requests,
                         MAX_REQUESTS);
}

/* `beside` is the path that a trace's name is relative to. */
static bool read_scenario(scenario *self, const cJSON *root, const char *beside, text *error)
{
    if (!fields_read(root, "", scenario_fields, self, error))
        return false;
    if ((self->requests > 0) == (self->duration_seconds > 0))
        return fields_refuse(error, "", "requests", "give either this or duration_seconds");
    const cJSON *given = cJSON_GetObjectItem(root, "video");
    if ((given && !read_video(&self->video, given, error)) || !topology_read(self, root, error) ||
        !player_read(self, cJSON_GetObjectItem(root, "player"), beside, error) ||
        !check_limits(self, error) || !drift_read(self, cJSON_GetObjectItem(root, "drift"), error) ||
        !forecast_settings_read(&self->forecast, cJSON_GetObjectItem(root, "forecast"), error) ||
        !q_settings_read(&self->q_learning, cJSON_GetObjectItem(root, "q_learning"), error))
        return false;
    topology_size_nodes(self, catalogue_bytes(self));
    return true;
}

static bool parse(scenario *self, const char *json, const char *beside, const char *const *changes,
                  text *error)
{
    *self = (scenario){
        .total_capacity_share = -1,
        .warm_up_share = 0.5,
        .planning_rounds = 4,
        .report_every_requests = 150,
        .upload_budget = 0.05,
        .settings = {.copy_probability = 0.5,
                     .khit_requests = 4,
                     .khit_window = 500,
                     .eta = 1,
                     .solver_seconds = 28,
                     .solver_tolerance = 0.001,
                     .knapsack_epsilon = 0.01},
    };
    const char *stop = json;
    cJSON *root = cJSON_ParseWithOpts(json, &stop, true);
    if (!root) {
        size_t line = 1;
        for (const char *cursor = json; cursor < stop && *cursor; cursor++)
            line += *cursor == '\n';
        text_printf(error, "line %zu: not valid JSON", line);
        return false;
    }
    bool valid = changes_apply(root, changes, error) && read_scenario(self, root, beside, error);
    cJSON_Delete(root);
    return valid;
}

bool scenario_parse(scenario *self, const char *json, const char *const *changes, text *error)
{
    return parse(self, json, "", changes, error);
}

bool scenario_load(scenario *self, const char *name_or_path, const char *const *changes, text *error)
{
    for (const named_scenario *named = named_scenarios; named->name; named++)
        if (strcasecmp(named->name, name_or_path) == 0)
            return scenario_parse(self, (const char *)named->json, changes, error);
    const char *cause = NULL;
    char *json = text_file_read(name_or_path, &cause);
    if (!json) {
        self->player.last_mile = (trace){0};
        text_printf(error, "cannot be read: %s; the named scenarios are", cause);
        for (const named_scenario *named = named_scenarios; named->name; named++)
            text_printf(error, "%s %s", named == named_scenarios ? "" : ",", named->name);
        return false;
    }
    bool valid = parse(self, json, name_or_path, changes, error);
    free(json);
    return valid;
}

void scenario_clear(scenario *self)
{
    trace_clear(&self->player.last_mile);
}
