#include "contrib/sim/inputs.h"

#include "contrib/sim/catalogue.h"
#include "contrib/sim/fields.h"
#include "contrib/sim/output.h"
#include "contrib/sim/replay/manifests.h"
#include "contrib/sim/replay/summary.h"
#include "contrib/sim/topology.h"

#include <stdio.h>
#include <string.h>

/* Logs take the place of a scenario's viewers, and leave its nodes and links. The length only has to be
 * valid, and a duration is so for any audience that a node names. */
static const char *const changes_for_logs[] = {"requests=null", "duration_seconds=1",
                                               "audience={\"titles\":1}", "drift=null", "player=null"};
/* The most that the server charges an object with usual headers, so that a plan fits. */
static const char access_log_overhead[] = "object_overhead_bytes=5120";
/* Twenty minutes on the reference ladder, which a fifth of the viewers finish. Long segments keep weeks of
 * views quick to run. */
static const char usual_session[] =
    "video?={\"segments\": 10, \"segment_seconds\": 120, \"continuation\": 0.836, \"switching\": 0.05, "
    "\"ladder\": [{\"bandwidth\": 1e6, \"share\": 0.15}, {\"bandwidth\": 2.5e6, \"share\": 0.2}, "
    "{\"bandwidth\": 5e6, \"share\": 0.35}, {\"bandwidth\": 8e6, \"share\": 0.3}]}";
static const char one_node[] = "{\"nodes\": [{\"name\": \"edge\", \"capacity\": 0}]}";

/* The node's name in NODE=FILE; empty if there is only a file. */
static span node_of_log(const char *word)
{
    size_t size = strcspn(word, "=/");
    return (span){word, word[size] == '=' ? size : 0};
}

static const char *path_of_log(const char *word)
{
    span name = node_of_log(word);
    return word + name.size + (name.size > 0);
}

static bool load_scenario(inputs *self, const arguments *given, text *error)
{
    enum { FOR_LOGS = sizeof changes_for_logs / sizeof *changes_for_logs };
    const char *changes[FOR_LOGS + MAX_WORDS + 5] = {0};
    size_t count = given->logs.count ? FOR_LOGS : 0;
    memcpy(changes, changes_for_logs, count * sizeof *changes);
    bool of_views = given->logs.count && self->logged.past.kind == LOG_VIEWS;
    if (given->logs.count)
        changes[count++] = of_views ? usual_session : "video=null";
    if (given->logs.count && self->logged.past.kind == LOG_ACCESS)
        changes[count++] = access_log_overhead;
    /* With no warm-up, frozen caches would stay empty. */
    if (given->plan) {
        changes[count++] = "warm_up_share=0";
        changes[count++] = "freeze_after_warm_up=false";
    }
    memcpy(changes + count, given->changes.items, given->changes.count * sizeof *changes);
    /* Again, for --set video=null. */
    if (of_views)
        changes[count + given->changes.count] = usual_session;
    if (given->scenario)
        text_printf(error, "%s: ", given->scenario);
    if (given->scenario ? !scenario_load(&self->plan, given->scenario, changes, error)
                        : !scenario_parse(&self->plan, one_node, changes, error))
        return false;
    text_clear(error);
    if (given->logs.count && self->plan.player.given)
        return fields_refuse(error, "", "player", "does not go with --log, which fixes every request");
    span name = given->scenario ? span_of("") : node_of_log(given->logs.items[0]);
    if (name.size)
        snprintf(self->plan.names[0], NODE_NAME_BYTES, "%.*s", (int)name.size, name.data);
    return !given->allotment ||
           choice_find(allotment_names, given->allotment, &self->plan.settings.allotment) ||
           fields_refuse(error, "", "--allotment", "must be equal, heuristic or optimal");
}

/* A log that names no node belongs to the only one with viewers. */
static bool read_log(inputs *self, const char *word, log_file *file, text *error)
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
    return history_read(&self->logged.past, file, node, error);
}

static bool check_kind(const arguments *given, const log_file *first, text *error)
{
    return first->kind == LOG_ACCESS || (!given->plan && !given->manifests.count) ||
           fields_refuse(error, "", given->plan ? "--plan" : "--manifest",
                         "needs an access log, and %.200s is %s", first->name, log_kind_name(first->kind));
}

static bool check_standard_input(const arguments *given, text *error)
{
    size_t count = 0;
    for (size_t i = 0; i < given->logs.count; i++)
        count += strcmp(path_of_log(given->logs.items[i]), "-") == 0;
    return count <= 1 || fields_refuse(error, "", "--log", "only one can be standard input");
}

static bool load_manifests(history *past, const arguments *given, text *error)
{
    past->catalog = manifests_create();
    bool valid = past->catalog || fields_refuse(error, "", "", "out of memory");
    for (size_t i = 0; valid && i < given->manifests.count; i++)
        valid = manifests_add(past->catalog, given->manifests.items[i], error);
    return valid;
}

/* The first log's kind decides the scenario's defaults. It stays open, since a pipe cannot be read twice. */
static bool load_logs(inputs *self, const arguments *given, text *error)
{
    const char *const *words = given->logs.items;
    log_file file = {0};
    bool valid = check_standard_input(given, error) && log_file_open(&file, path_of_log(words[0]), error);
    self->logged.past.kind = file.kind;
    valid = valid && check_kind(given, &file, error) && load_scenario(self, given, error) &&
            load_manifests(&self->logged.past, given, error) && read_log(self, words[0], &file, error);
    log_file_close(&file);
    for (size_t i = 1; valid && i < given->logs.count; i++) {
        valid = log_file_open(&file, path_of_log(words[i]), error) && read_log(self, words[i], &file, error);
        log_file_close(&file);
    }
    if (!valid || !replay_prepare(&self->logged, &self->plan, given->seed, error))
        return false;
    summary_print(&self->logged);
    self->load = &self->logged.load;
    self->catalogue_bytes = self->logged.distinct_bytes;
    return true;
}

bool inputs_load(inputs *self, const arguments *given, text *error)
{
    output_progress(given->logs.count ? "reading the logs" : "making the requests", 0);
    if (given->logs.count)
        return load_logs(self, given, error);
    if (!load_scenario(self, given, error))
        return false;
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
