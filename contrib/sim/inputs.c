#include "contrib/sim/inputs.h"

#include "contrib/sim/catalogue.h"
#include "contrib/sim/fields.h"
#include "contrib/sim/output.h"
#include "contrib/sim/replay/manifests.h"
#include "contrib/sim/topology.h"

#include <stdio.h>
#include <string.h>

/* Logs take the place of a scenario's viewers, and leave its nodes and links. The overhead is the most that
 * the server charges an object with usual headers, so that a plan fits. */
static const char *const changes_for_logs[] = {"duration_seconds=null",
                                               "requests=1",
                                               "audience={\"titles\":1}",
                                               "drift=null",
                                               "video=null",
                                               "player=null",
                                               "object_overhead_bytes=5120"};
static const char one_node[] = "{\"nodes\": [{\"name\": \"edge\", \"capacity\": 0}]}";

/* The node's name in NODE=FILE; empty if there is only a file. */
static span node_of_log(const char *word)
{
    size_t size = strcspn(word, "=/");
    return (span){word, word[size] == '=' ? size : 0};
}

static bool load_scenario(inputs *self, const arguments *given, text *error)
{
    enum { FOR_LOGS = sizeof changes_for_logs / sizeof *changes_for_logs };
    const char *changes[FOR_LOGS + MAX_WORDS + 2] = {0};
    size_t count = given->logs.count ? FOR_LOGS : 0;
    memcpy(changes, changes_for_logs, count * sizeof *changes);
    if (given->plan)
        changes[count++] = "warm_up_share=0";
    memcpy(changes + count, given->changes.items, given->changes.count * sizeof *changes);
    if (given->scenario)
        text_printf(error, "%s: ", given->scenario);
    if (given->scenario ? !scenario_load(&self->plan, given->scenario, changes, error)
                        : !scenario_parse(&self->plan, one_node, changes, error))
        return false;
    text_clear(error);
    span name = given->scenario ? span_of("") : node_of_log(given->logs.items[0]);
    if (name.size)
        snprintf(self->plan.names[0], NODE_NAME_BYTES, "%.*s", (int)name.size, name.data);
    return !given->allotment ||
           choice_find(allotment_names, given->allotment, &self->plan.settings.allotment) ||
           fields_refuse(error, "", "--allotment", "must be equal, heuristic or optimal");
}

/* A log that names no node belongs to the only one with viewers. */
static bool read_log(inputs *self, const char *word, text *error)
{
    const scenario *plan = &self->plan;
    span name = node_of_log(word);
    int node = ORIGIN, matches = 0;
    for (int i = 0; i < plan->node_count; i++) {
        if (name.size ? span_is(name, plan->names[i]) : plan->nodes[i].has_viewers) {
            node = i;
            matches++;
        }
    }
    if (matches != 1)
        return fields_refuse(error, "", "--log", "%.200s: %s", word,
                             name.size ? "no node has that name; several nodes need a --scenario"
                                       : "say whose it is, as NODE=FILE");
    return history_read(&self->logged.past, word + name.size + (name.size > 0), node, error);
}

static bool load_logs(inputs *self, const arguments *given, text *error)
{
    mpd_catalog *catalog = self->logged.past.catalog = manifests_create();
    bool valid = catalog || fields_refuse(error, "", "", "out of memory");
    for (size_t i = 0; valid && i < given->manifests.count; i++)
        valid = manifests_add(catalog, given->manifests.items[i], error);
    for (size_t i = 0; valid && i < given->logs.count; i++)
        valid = read_log(self, given->logs.items[i], error);
    const history *past = &self->logged.past;
    if (valid && past->listed_count < past->request_count / 2)
        output_warning("the manifests list only %zu of the %zu requests; give each with --manifest "
                       "PATH=FILE, or the origin's folder with --manifest DIR",
                       past->listed_count, past->request_count);
    return valid && replay_prepare(&self->logged, &self->plan, given->seed, error);
}

bool inputs_load(inputs *self, const arguments *given, text *error)
{
    if (!load_scenario(self, given, error))
        return false;
    output_progress(given->logs.count ? "reading the logs" : "making the requests", 0);
    if (given->logs.count) {
        self->load = load_logs(self, given, error) ? &self->logged.load : NULL;
        self->catalogue_bytes = self->logged.distinct_bytes;
        return self->load != NULL;
    }
    self->load = self->generated = workload_create(&self->plan, given->seed);
    self->catalogue_bytes = catalogue_bytes(&self->plan);
    return self->load || fields_refuse(error, "", "", "out of memory");
}

void inputs_clear(inputs *self)
{
    workload_free(self->generated);
    replay_clear(&self->logged);
    scenario_clear(&self->plan);
}
