/* GET /_ripple/overview and /_ripple/title. */
#include "server/admin/routes.h"

#include "server/admin/site_stats.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { ID_DIGITS = 16 };

typedef struct {
    admin_call call;
    uint64_t title; /* 0 for the overview */
} query_job;

cJSON *json_of_node(const node_report *about)
{
    char name[PEER_URL_SIZE];
    snprintf(name, sizeof name, "%.*s", (int)about->name.size, about->name.data);
    cJSON *object = cJSON_CreateObject();
    json_add_id(object, "id", about->id);
    cJSON_AddStringToObject(object, "name", name);
    return object;
}

/* A report has only a summary of the sites, and this node's need not travel. */
static void complete_sites(cJSON *stats, const site_table *own)
{
    cJSON *sites = site_stats_collect(own);
    cJSON_DeleteItemFromObjectCaseSensitive(stats, "sites");
    if (!cJSON_AddItemToObject(stats, "sites", sites))
        cJSON_Delete(sites);
}

static cJSON *draw_overview(const cluster_view *found, const site_table *own_sites)
{
    cJSON *root = cJSON_CreateObject();
    json_add_id(root, "self", found->nodes[0].id);
    cJSON *nodes = cJSON_AddArrayToObject(root, "nodes");
    for (size_t i = 0; nodes && i < found->count; i++) {
        const node_report *each = &found->nodes[i];
        cJSON *about = json_of_node(each);
        cJSON_AddStringToObject(about, "state", each->liveness == SEEN_DOWN ? "down" : "up");
        json_add_ids(about, "parents", each->parents.ids, each->parents.count);
        json_add_ids(about, "siblings", each->siblings.ids, each->siblings.count);
        cJSON *stats = cJSON_ParseWithLength(each->answer.data, each->answer.size);
        if (i == 0)
            complete_sites(stats, own_sites);
        if (!cJSON_AddItemToObject(about, "stats", stats))
            cJSON_Delete(stats);
        cJSON_AddItemToArray(nodes, about);
    }
    return root;
}

static void count_in(cluster_view *self, node_report *said)
{
    for (node_report *known = self->nodes; known < self->nodes + self->count; known++) {
        if (known->id != said->id)
            continue;
        node_set_merge(&said->parents, &known->parents);
        node_set_merge(&said->siblings, &known->siblings);
        if (said->liveness > known->liveness)
            *known = *said;
        known->parents = said->parents;
        known->siblings = said->siblings;
        return;
    }
    if (self->count < sizeof self->nodes / sizeof *self->nodes)
        self->nodes[self->count++] = *said;
}

static void on_reports(void *context, const text *reports)
{
    query_job *job = context;
    cluster_view *found = reports ? calloc(1, sizeof *found) : NULL;
    cJSON *document = NULL;
    if (found) {
        le_reader in = wire_reader(text_span(reports));
        for (node_report each; node_report_next(&in, &each);)
            count_in(found, &each);
        document = job->title ? title_map_draw(job->call.admin, job->title, found)
                              : draw_overview(found, job->call.settings->sites);
    }
    admin_answer(&job->call, document ? admin_json(document)
                                      : response_error(HTTP_SERVICE_UNAVAILABLE,
                                                       "this node is too busy to ask its peers; try again"));
    free(found);
    free(job);
}

static http_response ask(const admin_call *self, query_kind kind, uint64_t title)
{
    query_job *job = malloc(sizeof *job);
    if (!job)
        return admin_out_of_memory();
    *job = (query_job){*self, title};
    cluster_query_start(self->admin->mesh,
                        &(query_request){.budget_ms = QUERY_BUDGET_MS, .kind = kind, .title = title},
                        on_reports, job);
    return ANSWERED_LATER;
}

http_response serve_overview(const admin_call *self)
{
    return ask(self, QUERY_STATS, 0);
}

static const char *find_by_path(const admin_call *self, span path, uint64_t *title)
{
    request_target target = {0};
    const char *problem = admin_read_target(self, path, admin_site_argument(self), &target);
    selector which = {.kind = SELECT_TITLE, .path = text_span(&target.url)};
    if (!problem)
        catalog_select(self->admin->catalog, &which);
    *title = which.titles[0];
    target_free(&target);
    return problem;
}

static const char *read_title(const admin_call *self, uint64_t *title)
{
    span url = text_span(&self->request->target.forwarded), encoded;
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

http_response serve_title(const admin_call *self)
{
    uint64_t title = 0;
    const char *problem = read_title(self, &title);
    if (problem)
        return response_error(HTTP_BAD_REQUEST, problem);
    if (!catalog_knows(self->admin->catalog, title))
        return response_error(HTTP_NOT_FOUND, "this node has not read that title's manifest");
    return ask(self, QUERY_TITLE_RANGES, title);
}
