#include "server/playback/learner.h"

#include "policies/learned/learned.h"
#include "server/base/clock.h"
#include "server/base/hash.h"
#include "server/base/log.h"
#include "server/http/site_route.h"

#include <cJSON.h>
#include <stdlib.h>
#include <string.h>

enum { URL_SLOTS = 32768, MAX_URL_BYTES = 512 };

struct learner {
    store *store;
    const learned_model *model;
    loop_thread *thread;
    task round, fetching; /* one follows the other, while `busy` */
    atomic_bool busy;
    fetcher *home;
    policy_object wanted[MAX_PREFETCH_REQUESTS];
    size_t wanted_count;
    const char *logged_problem;
    _Atomic uint64_t forecasts, prefetches;
    pthread_mutex_t lock; /* for what follows */
    char *urls[URL_SLOTS];
};

void learner_note_stored(learner *self, const entry *head)
{
    policy_object object = media_as_object(&head->facts.media, head->id, 0);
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
static void prefetch_one(learner *self, uint64_t id)
{
    text url = {0};
    pthread_mutex_lock(&self->lock);
    text_add(&url, self->urls[id % URL_SLOTS] ? self->urls[id % URL_SLOTS] : "");
    pthread_mutex_unlock(&self->lock);
    const config *settings = url.failed || hash_stable(text_string(&url), url.size) != id
                                 ? NULL
                                 : site_target_settings(*self->home->settings, text_span(&url));
    if (settings && settings->caches && settings->prefetch && fetcher_may_prefetch(self->home, settings)) {
        fetch_order order = {.settings = settings,
                             .method = "GET",
                             .target = url.data,
                             .key = text_span(&url),
                             .slice = WHOLE_RESOURCE,
                             .media = catalog_identify(self->home->catalog, url.data, NULL),
                             .mode = FORWARD_KEYED,
                             .viewer_headers = span_of(""),
                             .forecast = true};
        self->prefetches += fetch_start(self->home, &order, NULL) == FETCH_STARTED;
    }
    text_free(&url);
}

static void prefetch_all(task *work)
{
    learner *self = CONTAINER_OF(work, learner, fetching);
    for (size_t i = 0; i < self->wanted_count; i++)
        prefetch_one(self, self->wanted[i].id);
    self->home->outstanding--;
    self->busy = false;
}

static void forecast(learner *self)
{
    forecast_job *job = deepcache_take_job(store_lock(self->store), clock_wall_ms());
    store_unlock(self->store);
    if (!job)
        return;
    forecast_job_run(job);
    policy *locked = store_lock(self->store);
    deepcache_finish_job(locked, job);
    self->wanted_count = deepcache_prefetches(locked, self->wanted, clock_wall_ms());
    store_unlock(self->store);
    self->forecasts++;
    free(job);
}

static predictive_status read_status(learner *self)
{
    predictive_status status = predictive_status_of(store_lock(self->store));
    store_unlock(self->store);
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
    self->wanted_count = 0;
    if (self->model->kind == MODEL_FORECASTER)
        forecast(self);
    else
        log_problem(self);
    loop_thread_post(self->home->thread, &self->fetching);
}

void learner_tick(learner *self, fetcher *home)
{
    if (atomic_exchange(&self->busy, true))
        return;
    self->home = home;
    home->outstanding++;
    loop_thread_post(self->thread, &self->round);
}

learner *learner_start(const learned_model *model, store *cache)
{
    learner *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    self->store = cache;
    self->model = model;
    self->round.run = run_round;
    self->fetching.run = prefetch_all;
    pthread_mutex_init(&self->lock, NULL);
    if (model->kind == MODEL_FORECASTER && !model->demand.network.multiply)
        log_info("OpenBLAS is not installed, so forecasts take several times as long; on Debian: apt-get "
                 "install libopenblas0");
    if ((self->thread = loop_thread_spawn("learner")))
        return self;
    free(self);
    return NULL;
}

void learner_free(learner *self)
{
    if (!self)
        return;
    loop_thread_free(self->thread);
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
