#include "contrib/sim/scenario.h"

#include "contrib/sim/catalogue.h"
#include "contrib/sim/fields.h"
#include "contrib/sim/topology.h"
#include "contrib/sim/workload.h"
#include "server/config/text_file.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* Schemes keep tables with a row for each object at each node. */
static const double most_object_rows = 5e7;

const char *const allotment_names[] = {"equal", "heuristic", "optimal", NULL};
static const char *const generator_names[] = {"splitmix", "sha256", NULL};

#define SETTING(name, type) #name, type, offsetof(scenario, name)
#define SCHEME_SETTING(name, type) #name, type, offsetof(scenario, settings.name)
static const field scenario_fields[] = {
    {"description", .type = FIELD_STRING},
    {"nodes", FIELD_LIST, .least = 1, .most = MOST_NODES, .required = true},
    {"audience", .type = FIELD_OBJECT},
    {"video", .type = FIELD_OBJECT},
    {SETTING(duration_seconds, FIELD_NUMBER), .least = 1, .most = 1e9},
    {SETTING(requests, FIELD_COUNT), .least = 1, .most = MOST_REQUESTS},
    {SETTING(replay_requests_per_second, FIELD_NUMBER), .least = 1, .most = 1e9},
    {SETTING(generator, FIELD_CHOICE), .choices = generator_names},
    {SETTING(warm_up_share, FIELD_NUMBER), .most = 0.99},
    {SETTING(object_overhead_bytes, FIELD_COUNT), .most = 1e6},
    {SETTING(report_every_requests, FIELD_COUNT), .least = 1, .most = 1e9},
    {SETTING(upload_budget, FIELD_NUMBER), .most = 1},
    {SCHEME_SETTING(allotment, FIELD_CHOICE), .choices = allotment_names},
    {SCHEME_SETTING(copy_probability, FIELD_NUMBER), .most = 1},
    {SCHEME_SETTING(khit_requests, FIELD_COUNT), .least = 1, .most = 1000},
    {SCHEME_SETTING(khit_window, FIELD_COUNT), .least = 1, .most = 1e9},
    {0},
};

static const field video_fields[] = {
    {"segments", FIELD_COUNT, offsetof(video, segments), .least = 1, .most = 1e5, .required = true},
    {"segment_seconds", FIELD_NUMBER, offsetof(video, segment_seconds), .least = 0.01, .most = 60},
    {"continuation", FIELD_NUMBER, offsetof(video, continuation), .most = 1},
    {"switching", FIELD_NUMBER, offsetof(video, switching), .most = 1},
    {"manifest_bytes", FIELD_COUNT, offsetof(video, manifest_bytes), .most = 1e9},
    {"ladder", FIELD_LIST, .least = 1, .most = MOST_RUNGS, .required = true},
    {0},
};

static const field rung_fields[] = {
    {"bandwidth", FIELD_COUNT, offsetof(rung, bandwidth), .least = 1000, .most = 5e8, .required = true},
    {"share", FIELD_NUMBER, offsetof(rung, share), .most = 1e6},
    {"segment_bytes", FIELD_COUNT, offsetof(rung, segment_bytes), .least = 1, .most = 4e9},
    {0},
};

static bool read_video(video *self, const cJSON *object, text *error)
{
    *self = (video){.segment_seconds = 4, .continuation = 1};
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
            step->segment_bytes = (uint64_t)((double)step->bandwidth * self->segment_seconds / 8);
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
    if (objects * self->node_count > most_object_rows)
        return fields_refuse(error, "audience", "titles",
                             "%.0f objects at %d nodes; the product may be at most %.0f", objects,
                             self->node_count, most_object_rows);
    double requests = workload_expected_requests(self);
    return requests <= MOST_REQUESTS ||
           fields_refuse(error, "", "duration_seconds", "gives about %.0f requests; the most is %d", requests,
                         MOST_REQUESTS);
}

static bool read_scenario(scenario *self, const cJSON *root, text *error)
{
    *self = (scenario){
        .warm_up_share = 0.5,
        .report_every_requests = 150,
        .upload_budget = 0.05,
        .settings = {.copy_probability = 0.5, .khit_requests = 4, .khit_window = 500},
    };
    if (!fields_read(root, "", scenario_fields, self, error))
        return false;
    if ((self->requests > 0) == (self->duration_seconds > 0))
        return fields_refuse(error, "", "requests", "give either this or duration_seconds");
    const cJSON *given = cJSON_GetObjectItem(root, "video");
    return (!given || read_video(&self->video, given, error)) && topology_read(self, root, error) &&
           check_limits(self, error);
}

bool scenario_parse(scenario *self, const char *json, text *error)
{
    const char *stop = json;
    cJSON *root = cJSON_ParseWithOpts(json, &stop, true);
    if (!root) {
        size_t line = 1;
        for (const char *cursor = json; cursor < stop && *cursor; cursor++)
            line += *cursor == '\n';
        text_printf(error, "line %zu: not valid JSON", line);
        return false;
    }
    bool valid = read_scenario(self, root, error);
    cJSON_Delete(root);
    return valid;
}

bool scenario_load(scenario *self, const char *name_or_path, text *error)
{
    for (const named_scenario *named = named_scenarios; named->name; named++)
        if (strcasecmp(named->name, name_or_path) == 0)
            return scenario_parse(self, (const char *)named->json, error);
    const char *cause = NULL;
    char *json = text_file_read(name_or_path, &cause);
    if (!json) {
        text_printf(error, "cannot be read: %s; the named scenarios are", cause);
        for (const named_scenario *named = named_scenarios; named->name; named++)
            text_printf(error, "%s %s", named == named_scenarios ? "" : ",", named->name);
        return false;
    }
    bool valid = scenario_parse(self, json, error);
    free(json);
    return valid;
}
