/* POST /_ripple/purge. */
#include "server/admin/routes.h"

#include "server/peer/purge.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
    admin_call call;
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
static const char *read_selector(const admin_call *self, purge_job *job)
{
    text given = {0}, site_name = {0};
    read_argument(self->request, "site", &site_name);
    int count = 0;
    for (selector_kind kind = SELECT_PATH; kind <= SELECT_TITLE; kind++) {
        if (read_argument(self->request, selector_names[kind], &given)) {
            job->wait.selector.kind = kind;
            count++;
        }
    }
    const char *problem =
        count == 1 ? admin_read_target(self, text_span(&given), text_span(&site_name), &job->target)
                   : "give exactly one of path, prefix and title, such as ?prefix=/films/";
    job->wait.selector.path = text_span(&job->target.url);
    text_free(&given);
    text_free(&site_name);
    return problem;
}

static void free_job(purge_job *job)
{
    target_free(&job->target);
    free(job);
}

static const char *describe_title(uint8_t flags)
{
    if (!(flags & PURGE_TITLE_KNOWN))
        return "unknown";
    return flags & PURGE_TITLE_UNKNOWN ? "partly unknown" : "known";
}

/* Returns the status, and says what went wrong unless that is 200. */
static unsigned judge(const purge_wait *wait, text *error)
{
    if (wait->disk_error || wait->flags & PURGE_UNRECORDED) {
        text_printf(error, "the purge cannot be recorded on %s disk (%s), so a restart may undo it",
                    wait->disk_error ? "this node's" : "another node's",
                    wait->disk_error ? strerror(wait->disk_error) : "see its log");
        return HTTP_INSUFFICIENT_STORAGE;
    }
    if (wait->selector.kind == SELECT_TITLE && !(wait->flags & PURGE_TITLE_KNOWN)) {
        text_add(error, "the title is unknown, so its segments may remain; purge them by prefix");
        return HTTP_NOT_FOUND;
    }
    return HTTP_OK;
}

static void on_spread(purge_wait *wait)
{
    purge_job *job = CONTAINER_OF(wait, purge_job, wait);
    cJSON *root = cJSON_CreateObject();
    cJSON_AddNumberToObject(root, "purged", (double)wait->purged);
    if (job->call.settings->sites->count > 1)
        cJSON_AddStringToObject(root, "site", job->target.settings->site->name);
    cJSON *peers = cJSON_AddObjectToObject(root, "peers");
    cJSON_AddNumberToObject(peers, "reached", wait->reached);
    cJSON_AddNumberToObject(peers, "pending", wait->pending);
    if (wait->selector.kind == SELECT_TITLE)
        cJSON_AddStringToObject(root, "title", describe_title(wait->flags));
    text error = {0};
    unsigned status = judge(wait, &error);
    if (status != HTTP_OK)
        cJSON_AddStringToObject(root, "error", text_string(&error));
    http_response response = admin_json(root);
    if (response.status == HTTP_OK)
        response.status = status;
    admin_answer(&job->call, response);
    text_free(&error);
    free_job(job);
}

http_response serve_purge(const admin_call *self)
{
    purge_job *job = malloc(sizeof *job);
    if (!job)
        return admin_out_of_memory();
    *job = (purge_job){.call = *self, .wait.done = on_spread};
    const char *problem = read_selector(self, job);
    if (problem) {
        free_job(job);
        return response_error(HTTP_BAD_REQUEST, problem);
    }
    purge_start(self->admin->mesh, &job->wait);
    return ANSWERED_LATER;
}
