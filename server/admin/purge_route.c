/* POST /_ripple/purge. */
#include "server/admin/peer_routes.h"

#include "server/admin/routes.h"
#include "server/peer/purge.h"
#include "server/proxy/reply.h"

#include <cJSON.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    deferral deferral;
    purge_wait wait;
    request_target target;
} purge_job;

static const char *const selector_names[] = {
    [SELECT_PATH] = "path", [SELECT_PREFIX] = "prefix", [SELECT_TITLE] = "title"};

/* From the query, or from a body that is a form or a JSON object. */
static bool read_argument(const request *asked, const char *name, text *value)
{
    text form = {0};
    text_printf(&form, "?%s", text_string(&asked->body));
    cJSON *object = cJSON_Parse(text_string(&asked->body));
    const char *member = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(object, name));
    span encoded;
    bool in_form = query_find(text_span(&asked->target.forwarded), name, &encoded) ||
                   (!object && query_find(text_span(&form), name, &encoded));
    if (in_form)
        percent_decode(encoded, value);
    else if (member)
        text_add(value, member);
    cJSON_Delete(object);
    text_free(&form);
    return in_form || member;
}

/* The path is read as a request's would be, so that it names the same key. */
static const char *read_selector(const exchange *self, purge_job *job)
{
    text given = {0};
    int count = 0;
    for (selector_kind kind = SELECT_PATH; kind <= SELECT_TITLE; kind++) {
        if (read_argument(&self->request, selector_names[kind], &given)) {
            job->wait.selector.kind = kind;
            count++;
        }
    }
    const char *problem =
        count == 1 ? target_parse_typed(text_span(&given), &self->settings->ignored_arguments, &job->target)
                   : "give exactly one of path, prefix and title, such as ?prefix=/films/";
    job->wait.selector.path = text_span(&job->target.url);
    text_free(&given);
    return problem;
}

static enum MHD_Result finish(exchange *self)
{
    const purge_wait *result = &CONTAINER_OF(self->deferral, purge_job, deferral)->wait;
    cJSON *root = cJSON_CreateObject();
    cJSON_AddNumberToObject(root, "purged", (double)result->purged);
    cJSON *peers = cJSON_AddObjectToObject(root, "peers");
    cJSON_AddNumberToObject(peers, "reached", result->reached);
    cJSON_AddNumberToObject(peers, "pending", result->pending);
    return admin_reply_json(self, root);
}

static void release(deferral *deferred)
{
    purge_job *job = CONTAINER_OF(deferred, purge_job, deferral);
    target_free(&job->target);
    free(job);
}

static void on_spread(purge_wait *wait)
{
    exchange_resume(&CONTAINER_OF(wait, purge_job, wait)->deferral);
}

enum MHD_Result serve_purge(exchange *self)
{
    if (self->worker->draining)
        return reply_error(self, MHD_HTTP_SERVICE_UNAVAILABLE, span_of(""), "this node is shutting down");
    purge_job *job = malloc(sizeof *job);
    if (!job)
        return MHD_NO;
    *job = (purge_job){.deferral = {.finish = finish, .release = release}, .wait.done = on_spread};
    const char *problem = read_selector(self, job);
    if (problem) {
        release(&job->deferral);
        return reply_error(self, MHD_HTTP_BAD_REQUEST, span_of(""), problem);
    }
    exchange_defer(self, &job->deferral);
    purge_start(self->worker->node->mesh, &job->wait);
    return MHD_YES;
}
