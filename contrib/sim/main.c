/* ripplecache-sim: runs caching schemes on a scenario or an access log, with no sockets. */
#include "contrib/sim/inputs.h"
#include "contrib/sim/learned/models.h"
#include "contrib/sim/output.h"
#include "contrib/sim/replay/plan_file.h"
#include "contrib/sim/report/report.h"
#include "contrib/sim/trial.h"

#include <errno.h>
#include <libgen.h>
#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { EXIT_USAGE = 2, SERVERS_PREFETCH = 4 };

typedef struct {
    arguments given;
    inputs loaded;
    metrics results[MAX_SIZES * MAX_SCHEMES];
    uint64_t cache_bytes[MAX_SIZES];
    learned_model *models[MAX_SCHEMES];
    size_t baseline; /* among the schemes */
    text error;
} command;

/* "all" means those that can run. */
static bool drop_unfit_schemes(command *self)
{
    arguments *given = &self->given;
    size_t kept = 0;
    for (size_t i = 0; i < given->scheme_count; i++) {
        const char *unfit = scheme_why_unfit(given->schemes[i], self->loaded.load);
        if (unfit && given->named[i]) {
            text_printf(&self->error, "%s cannot run here: %s", given->schemes[i].name, unfit);
            return false;
        }
        if (!unfit)
            given->schemes[kept++] = given->schemes[i];
    }
    given->scheme_count = kept;
    return true;
}

static bool find_baseline(command *self)
{
    const arguments *given = &self->given;
    for (self->baseline = 0; self->baseline < given->scheme_count; self->baseline++)
        if (!given->baseline || span_is(span_of(given->baseline), given->schemes[self->baseline].name))
            return true;
    text_printf(&self->error, "--baseline: \"%.64s\" is not among the schemes that run", given->baseline);
    return false;
}

/* The default, and a model that is trained to be saved, run as the server does; the others as they were
 * published. */
static scheme_options options_for(const arguments *given, scheme chosen)
{
    bool as_server = given->train || strcmp(chosen.name, "ripple") == 0;
    return (scheme_options){
        .prefetch = given->prefetch != NOT_GIVEN ? (unsigned)given->prefetch
                    : as_server                  ? SERVERS_PREFETCH
                                                 : 0,
        .cmsd = given->cmsd != NOT_GIVEN ? given->cmsd : as_server,
        .prefetch_by_forecast = given->prefetch != 0,
    };
}

static bool run_scheme(command *self, size_t index, metrics *result)
{
    const arguments *given = &self->given;
    scheme chosen = given->schemes[index];
    scheme_options options = options_for(given, chosen);
    options.model = self->models[index];
    *result = (metrics){.scheme = chosen.name};
    caches *cluster = caches_create(chosen, options, self->loaded.load, &result->moved);
    const char *cause =
        cluster ? trial_run(cluster, self->loaded.load, output_progress, result) : "out of memory";
    if (cause)
        text_printf(&self->error, "%s: %s", chosen.name, cause);
    bool done = !cause &&
                (!given->plan || plan_file_write(given->plan, &self->loaded.logged, cluster,
                                                 time(NULL) + given->plan_lifetime_ms / 1000, &self->error));
    caches_free(cluster);
    return done;
}

static int by_bytes(const void *left, const void *right)
{
    uint64_t first = *(const uint64_t *)left, second = *(const uint64_t *)right;
    return (first > second) - (first < second);
}

static void work_out_sizes(command *self)
{
    const arguments *given = &self->given;
    for (size_t size = 0; size < given->size_count; size++)
        self->cache_bytes[size] = given->sizes[size].bytes +
                                  (uint64_t)round(given->sizes[size].share * self->loaded.catalogue_bytes);
    qsort(self->cache_bytes, given->size_count, sizeof *self->cache_bytes, by_bytes);
}

static void use_size(command *self, size_t size)
{
    scenario *plan = &self->loaded.plan;
    for (int node = 0; self->given.size_count && node < plan->node_count; node++)
        plan->nodes[node].capacity = self->cache_bytes[size];
}

/* A log's warm-up is all that training sees, unless nothing is to be measured. */
static learned_model *train(command *self, scheme chosen, text *message)
{
    const workload *load = self->loaded.load;
    training_set source = {.measured = load,
                           .options = options_for(&self->given, chosen),
                           .from_log = self->given.logs.count > 0,
                           .logged_requests = (size_t)((double)load->request_count *
                                                       (self->given.train ? 1 : load->plan->warm_up_share))};
    use_size(self, self->given.size_count / 2);
    return models_train(chosen.model, &source, output_progress, message);
}

static bool get_model(command *self, size_t index)
{
    scheme chosen = self->given.schemes[index];
    const char *path = chosen.predictor == PREDICTOR_TRAINED ? self->given.model : NULL;
    text message = {0};
    learned_model *model = self->models[index] =
        chosen.predictor != PREDICTOR_TRAINED ? models_blank(chosen.model, self->loaded.load, &message)
        : path                                ? models_read(path, chosen.model, self->loaded.load, &message)
                                              : train(self, chosen, &message);
    if (!model)
        text_printf(&self->error, "cannot %s %s: %s", path ? "use the model" : "train",
                    path ? path : chosen.name, text_string(&message));
    else if (message.size)
        output_warning("trained %s: %s", chosen.name, text_string(&message));
    text_free(&message);
    return model != NULL;
}

/* Asked first, since training takes minutes. */
static bool can_write(const char *path)
{
    char copy[PATH_MAX];
    snprintf(copy, sizeof copy, "%s", path);
    return access(path, W_OK) == 0 || (errno == ENOENT && access(dirname(copy), W_OK) == 0);
}

static bool get_models(command *self)
{
    if (self->given.train && !can_write(self->given.train)) {
        text_printf(&self->error, "cannot write %s: %s", self->given.train, strerror(errno));
        return false;
    }
    work_out_sizes(self);
    for (size_t i = 0; i < self->given.scheme_count; i++)
        if (self->given.schemes[i].model && !get_model(self, i))
            return false;
    return true;
}

static bool run_all(command *self)
{
    const arguments *given = &self->given;
    for (size_t size = 0; size == 0 || size < given->size_count; size++) {
        use_size(self, size);
        for (size_t i = 0; i < given->scheme_count; i++)
            if (!run_scheme(self, i, &self->results[size * given->scheme_count + i]))
                return false;
    }
    return true;
}

/* The video starts after one segment's time, and lasts to the trace's end or for one title. */
static stall_free_bound bound_for(const scenario *plan)
{
    double delay = plan->video.segment_seconds;
    return bound_of(
        &plan->player.last_mile, delay,
        fmax(trace_seconds(&plan->player.last_mile) - delay, (double)plan->video.segments * delay));
}

static bool publish(command *self)
{
    const arguments *given = &self->given;
    const scenario *plan = &self->loaded.plan;
    stall_free_bound bound = plan->player.last_mile_varies ? bound_for(plan) : (stall_free_bound){0};
    run_results run = {.title = given->scenario ? given->scenario : given->logs.items[0],
                       .plan = plan,
                       .seed = given->seed,
                       .results = self->results,
                       .scheme_count = given->scheme_count,
                       .baseline = self->baseline,
                       .size_count = given->size_count ? given->size_count : 1,
                       .cache_bytes = given->size_count ? self->cache_bytes : NULL,
                       .bound = plan->player.last_mile_varies ? &bound : NULL};
    output_clear_progress();
    if (!given->json)
        results_print_table(&run);
    if ((given->json && !results_print_json(&run)) || fflush(stdout) != 0) {
        text_printf(&self->error, "cannot write the results: %s", strerror(errno));
        return false;
    }
    return !given->report || report_write(given->report, &run, &self->error);
}

static int obey(command *self, int count, char **words)
{
    if (!arguments_read(&self->given, count, words, &self->error))
        return EXIT_USAGE;
    if (self->given.help)
        arguments_print_help();
    else if (self->given.version)
        puts("ripplecache-sim " PACKAGE_VERSION);
    else if (!inputs_load(&self->loaded, &self->given, &self->error) || !drop_unfit_schemes(self) ||
             !find_baseline(self) || !get_models(self))
        return EXIT_USAGE;
    else if (self->given.train ? !models_write(self->given.train, self->models[0], &self->error)
                               : !run_all(self) || !publish(self))
        return EXIT_FAILURE;
    return EXIT_SUCCESS;
}

int main(int count, char **words)
{
    static command self;
    int status = obey(&self, count, words);
    if (status != EXIT_SUCCESS)
        output_warning("%s", self.error.failed ? "out of memory" : text_string(&self.error));
    for (size_t i = 0; i < MAX_SCHEMES; i++)
        model_free(self.models[i]);
    inputs_clear(&self.loaded);
    text_free(&self.error);
    return status;
}
