#include "server/runtime/learner.h"

#include "policies/learned/learned.h"
#include "server/base/clock.h"
#include "server/base/hash.h"
#include "server/base/log.h"
#include "server/config/model_file.h"
#include "server/proxy/fetch.h"
#include "server/proxy/fill_table.h"
#include "server/proxy/titles.h"
#include "server/runtime/worker.h"

#include <cJSON.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { URL_SLOTS = 32768, MAX_URL_BYTES = 512 };

struct learner {
    node *owner;
    const learned_model *model;
    task_thread *thread;
    task round, fetching; /* one follows the other, while `busy` */
    atomic_bool busy;
    worker *home;
    policy_object wishes[MAX_PREFETCH_REQUESTS];
    size_t wish_count;
    const char *logged_problem;
    _Atomic uint64_t forecasts, prefetches;
    pthread_mutex_t lock; /* for what follows */
    char *urls[URL_SLOTS];
};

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

learned_model *learner_load_model(const config *settings, char error[CONFIG_ERROR_SIZE])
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

void learner_note_stored(learner *self, const entry *head)
{
    policy_object object = subject_as_object(&head->facts.subject, head->id, 0);
    if (self->model->kind != MODEL_FORECASTER || head->key_size != head->url_size ||
        head->url_size > MAX_URL_BYTES || head->facts.status != 200 || object.live ||
        (object.media && object.position >= LEAD_SEGMENTS))
        return;
    char *url = strndup(entry_url(head).data, head->url_size);
    pthread_mutex_lock(&self->lock);
    char *old = self->urls[head->id % URL_SLOTS];
    self->urls[head->id % URL_SLOTS] = url;
    pthread_mutex_unlock(&self->lock);
    free(old);
}

/* As for any prefetch, with no viewer's credentials and only while real requests leave room. */
static void fetch_wish(learner *self, uint64_t id)
{
    const config *settings = self->owner->settings;
    text url = {0};
    pthread_mutex_lock(&self->lock);
    text_add(&url, self->urls[id % URL_SLOTS] ? self->urls[id % URL_SLOTS] : "");
    pthread_mutex_unlock(&self->lock);
    if (!url.failed && hash_stable(text_string(&url), url.size) == id &&
        2 * (fill_table_count(self->owner->fills) + 1) <= settings->max_fills) {
        fetch_order order = {.method = "GET",
                             .target = url.data,
                             .key = text_span(&url),
                             .slice = WHOLE_RESOURCE,
                             .subject = titles_identify(self->owner->titles, url.data, NULL),
                             .mode = FORWARD_KEYED,
                             .viewer_headers = span_of(""),
                             .forecast = true};
        self->prefetches += fetch_start(self->home, &order, NULL) == FETCH_STARTED;
    }
    text_free(&url);
}

static void fetch_wishes(task *work)
{
    learner *self = CONTAINER_OF(work, learner, fetching);
    for (size_t i = 0; i < self->wish_count && !self->home->draining && self->owner->settings->prefetch; i++)
        fetch_wish(self, self->wishes[i].id);
    self->busy = false;
}

static void forecast(learner *self)
{
    store *held = self->owner->store;
    forecast_job *job = deepcache_take_job(store_lock_policy(held), clock_wall_ms());
    store_unlock_policy(held);
    if (!job)
        return;
    forecast_job_run(job);
    policy *judge = store_lock_policy(held);
    deepcache_finish_job(judge, job);
    self->wish_count = deepcache_prefetches(judge, self->wishes, clock_wall_ms());
    store_unlock_policy(held);
    self->forecasts++;
    free(job);
}

static predictive_status read_status(learner *self)
{
    predictive_status status = predictive_status_of(store_lock_policy(self->owner->store));
    store_unlock_policy(self->owner->store);
    return status;
}

static void log_problem(learner *self)
{
    const char *problem = read_status(self).problem;
    if (problem && problem != self->logged_problem)
        log_warn("the model is not used, and RippleFinder sets the quotas: %s", problem);
    self->logged_problem = problem;
}

static void run_round(task *work)
{
    learner *self = CONTAINER_OF(work, learner, round);
    self->wish_count = 0;
    if (self->model->kind == MODEL_FORECASTER)
        forecast(self);
    else
        log_problem(self);
    worker_post(self->home, &self->fetching);
}

void learner_tick(learner *self, worker *home)
{
    if (atomic_exchange(&self->busy, true))
        return;
    self->home = home;
    task_thread_post(self->thread, &self->round);
}

learner *learner_start(node *owner, const learned_model *model)
{
    learner *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    self->owner = owner;
    self->model = model;
    self->round.run = run_round;
    self->fetching.run = fetch_wishes;
    pthread_mutex_init(&self->lock, NULL);
    if (model->kind == MODEL_FORECASTER && !model->demand.network.multiply)
        log_info("OpenBLAS is not installed, so forecasts take several times as long; on Debian: apt-get "
                 "install libopenblas0");
    if ((self->thread = task_thread_start("learner")))
        return self;
    free(self);
    return NULL;
}

void learner_flush(learner *self)
{
    if (self)
        task_thread_flush(self->thread);
}

void learner_free(learner *self)
{
    if (!self)
        return;
    task_thread_stop(self->thread);
    for (size_t i = 0; i < URL_SLOTS; i++)
        free(self->urls[i]);
    free(self);
}

void learner_describe(learner *self, cJSON *about)
{
    if (self->model->kind == MODEL_FORECASTER) {
        cJSON_AddNumberToObject(about, "forecasts", (double)self->forecasts);
        cJSON_AddNumberToObject(about, "prefetches", (double)self->prefetches);
        return;
    }
    predictive_status status = read_status(self);
    cJSON_AddNumberToObject(about, "steps", (double)status.steps);
    cJSON_AddNumberToObject(about, "applied_steps", (double)status.applied_steps);
    if (status.problem)
        cJSON_AddStringToObject(about, "problem", status.problem);
}
