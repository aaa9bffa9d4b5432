/* GET /_ripple/overview and /_ripple/title. */
#include "server/admin/monitoring.h"

#include "server/admin/routes.h"
#include "server/proxy/reply.h"
#include "server/proxy/titles.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { ID_DIGITS = 16 };

typedef struct {
    deferral deferral;
    node *owner;
    uint64_t title; /* 0 for the overview */
    char *printed;
} survey_job;

static cJSON *json_of_id(uint64_t id)
{
    char digits[ID_DIGITS + 1];
    snprintf(digits, sizeof digits, "%016" PRIx64, id);
    return cJSON_CreateString(digits);
}

static void attach(cJSON *object, const char *name, cJSON *member)
{
    if (!cJSON_AddItemToObject(object, name, member))
        cJSON_Delete(member);
}

void json_add_id(cJSON *object, uint64_t id)
{
    attach(object, "id", json_of_id(id));
}

cJSON *json_of_node(const finding *about)
{
    char name[PEER_URL_SIZE];
    snprintf(name, sizeof name, "%.*s", (int)about->name.size, about->name.data);
    cJSON *object = cJSON_CreateObject();
    json_add_id(object, about->id);
    cJSON_AddStringToObject(object, "name", name);
    return object;
}

static void add_ids(cJSON *object, const char *name, const node_set *ids)
{
    cJSON *list = cJSON_AddArrayToObject(object, name);
    for (size_t i = 0; list && i < ids->count; i++)
        cJSON_AddItemToArray(list, json_of_id(ids->ids[i]));
}

static cJSON *draw_overview(const census *found)
{
    cJSON *root = cJSON_CreateObject();
    attach(root, "self", json_of_id(found->nodes[0].id));
    cJSON *nodes = cJSON_AddArrayToObject(root, "nodes");
    for (size_t i = 0; nodes && i < found->count; i++) {
        const finding *each = &found->nodes[i];
        cJSON *about = json_of_node(each);
        cJSON_AddStringToObject(about, "state", each->testimony == SEEN_DOWN ? "down" : "up");
        add_ids(about, "parents", &each->parents);
        add_ids(about, "siblings", &each->siblings);
        if (each->answer.size)
            attach(about, "stats", cJSON_ParseWithLength(each->answer.data, each->answer.size));
        cJSON_AddItemToArray(nodes, about);
    }
    return root;
}

static void count_in(census *self, finding *said)
{
    for (finding *known = self->nodes; known < self->nodes + self->count; known++) {
        if (known->id != said->id)
            continue;
        node_set_merge(&said->parents, &known->parents);
        node_set_merge(&said->siblings, &known->siblings);
        if (said->testimony > known->testimony)
            *known = *said;
        known->parents = said->parents;
        known->siblings = said->siblings;
        return;
    }
    if (self->count < sizeof self->nodes / sizeof *self->nodes)
        self->nodes[self->count++] = *said;
}

static void on_surveyed(void *context, const text *findings)
{
    survey_job *job = context;
    census *found = findings ? calloc(1, sizeof *found) : NULL;
    if (found) {
        le_reader in = wire_reader(text_span(findings));
        for (finding each; finding_next(&in, &each);)
            count_in(found, &each);
        cJSON *document = job->title ? title_map_draw(job->owner, job->title, found) : draw_overview(found);
        job->printed = document ? cJSON_PrintUnformatted(document) : NULL;
        cJSON_Delete(document);
    }
    free(found);
    exchange_resume(&job->deferral);
}

static enum MHD_Result finish(exchange *self)
{
    const char *printed = CONTAINER_OF(self->deferral, survey_job, deferral)->printed;
    return printed ? admin_reply_printed(self, printed)
                   : reply_error(self, MHD_HTTP_SERVICE_UNAVAILABLE, span_of(""),
                                 "this node is too busy to ask its peers; try again");
}

static void release(deferral *deferred)
{
    survey_job *job = CONTAINER_OF(deferred, survey_job, deferral);
    cJSON_free(job->printed);
    free(job);
}

static enum MHD_Result ask(exchange *self, question asked, uint64_t title)
{
    if (self->worker->draining)
        return reply_error(self, MHD_HTTP_SERVICE_UNAVAILABLE, span_of(""), "this node is shutting down");
    survey_job *job = malloc(sizeof *job);
    if (!job)
        return MHD_NO;
    *job = (survey_job){
        .deferral = {.finish = finish, .release = release}, .owner = self->worker->node, .title = title};
    exchange_defer(self, &job->deferral);
    survey_start(job->owner->mesh,
                 &(survey_request){.budget_ms = SURVEY_BUDGET_MS, .question = asked, .title = title},
                 on_surveyed, job);
    return MHD_YES;
}

enum MHD_Result serve_overview(exchange *self)
{
    return ask(self, QUESTION_STATS, 0);
}

static const char *find_by_path(const exchange *self, span path, uint64_t *title)
{
    request_target target = {0};
    const char *problem = target_parse_typed(path, &self->settings->ignored_arguments, &target);
    selector which = {.kind = SELECT_TITLE, .path = text_span(&target.url)};
    if (!problem)
        titles_select(self->worker->node->titles, &which);
    *title = which.titles[0];
    target_free(&target);
    return problem;
}

static const char *read_title(const exchange *self, uint64_t *title)
{
    span url = text_span(&self->request.target.forwarded), encoded;
    bool by_id = query_find(url, "id", &encoded);
    if (!by_id && !query_find(url, "path", &encoded))
        return "give a title's id, or its manifest's path, such as ?path=/films/dune/manifest.mpd";
    text given = {0};
    percent_decode(encoded, &given);
    const char *problem = NULL;
    if (!by_id)
        problem = find_by_path(self, text_span(&given), title);
    else if (given.size == ID_DIGITS && strspn(given.data, "0123456789abcdefABCDEF") == ID_DIGITS)
        *title = strtoull(given.data, NULL, 16);
    else
        problem = "a title's id is 16 hex digits";
    text_free(&given);
    return problem;
}

enum MHD_Result serve_title(exchange *self)
{
    uint64_t title = 0;
    const char *problem = read_title(self, &title);
    if (problem)
        return reply_error(self, MHD_HTTP_BAD_REQUEST, span_of(""), problem);
    if (!titles_read(self->worker->node->titles, title, NULL, NULL))
        return reply_error(self, MHD_HTTP_NOT_FOUND, span_of(""),
                           "this node has not read that title's manifest");
    return ask(self, QUESTION_HOLDINGS, title);
}
