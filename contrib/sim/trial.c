#include "contrib/sim/trial.h"

#include "contrib/sim/timed/run.h"

#include <math.h>

enum { REQUESTS_BETWEEN_PROGRESS = 1 << 16, STEPS_OF_PROGRESS = 20 };

static void end_warm_up(caches *cluster, const scenario *plan, metrics *result)
{
    result->moved = (movement){0};
    if (plan->freeze_after_warm_up)
        caches_freeze(cluster);
}

/* The layers of one segment come side by side, so the slowest sets its delay. */
typedef struct {
    double seconds, bits, bitrate;
    tally *batch;
} layered_fetch;

static void end_layered_fetch(layered_fetch *self)
{
    if (self->batch && self->bits > 0) {
        self->batch->segments++;
        self->batch->kilobits_per_second += self->bitrate / 1000;
        self->batch->delay_seconds += self->seconds;
        self->batch->seconds_per_bit += self->seconds / self->bits;
    }
    *self = (layered_fetch){0};
}

static void add_layer(layered_fetch *self, const placement_problem *problem, const world_request *request,
                      int source, tally *batch)
{
    world_object known = world_describe(problem->setting, request->object);
    if (known.layer == 0) {
        end_layered_fetch(self);
        self->batch = known.segment ? batch : NULL;
    }
    self->seconds =
        fmax(self->seconds, placement_fetch_seconds(problem, request->node, source, request->object));
    self->bits += 8.0 * problem->setting->sizes[request->object];
    self->bitrate = known.bandwidth;
}

/* `batch` is NULL during the warm-up. */
static void prefetch_by_forecast(caches *cluster, const workload *load, const world_request *served,
                                 metrics *result, tally *batch)
{
    uint32_t objects[MAX_PREFETCH_REQUESTS];
    for (size_t i = 0, count = caches_forecast_prefetches(cluster, served, objects); i < count; i++) {
        world_request ahead = {served->seconds, objects[i], served->node};
        int source =
            world_source_vertex(&load->world, ahead.object, caches_fetch_and_keep(cluster, &ahead, ORIGIN));
        if (batch)
            metrics_count_prefetch(result, batch, load, &ahead, source);
    }
}

/* Each request is answered at once, before the next. */
static const char *run_requests(caches *cluster, const workload *load, progress_callback *progress,
                                metrics *result)
{
    placement_problem problem = {.delivery_rate = placement_unloaded_rate,
                                 .context = &load->world,
                                 .seconds = load->world.settings.solver_seconds};
    const char *cause = caches_plan_from_expected(cluster, &problem);
    size_t count = load->request_count, first_measured = (size_t)((double)count * load->plan->warm_up_share);
    layered_fetch fetch = {0};
    for (size_t i = 0; !cause && i < count; i++) {
        const world_request *request = &load->requests[i];
        if (progress && i % REQUESTS_BETWEEN_PROGRESS == 0)
            progress(result->scheme, (double)i / (double)count);
        if (i == first_measured)
            end_warm_up(cluster, load->plan, result);
        int source =
            world_source_vertex(&load->world, request->object, caches_serve(cluster, request, ORIGIN));
        bool prefetched = caches_claim_prefetched(cluster, request) && source == request->node;
        tally *batch = i < first_measured
                           ? NULL
                           : &result->batches[(i - first_measured) * BATCHES / (count - first_measured)];
        prefetch_by_forecast(cluster, load, request, result, batch);
        if (!batch)
            continue;
        batch->prefetch_used_bytes += prefetched ? load->sizes[request->object] : 0;
        metrics_count(result, batch, load, request, source);
        if (load->plan->video.layered)
            add_layer(&fetch, &problem, request, source, batch);
    }
    end_layered_fetch(&fetch);
    return cause;
}

/* A placement changes what adaptive players ask for, so a planner plans again after each round of the
 * warm-up. */
static const char *run_players(timed_run *run, caches *cluster, const scenario *plan,
                               progress_callback *progress, metrics *result)
{
    bool adaptive = plan->player.rule != RULE_FIXED;
    placement_problem problem = {.delivery_rate = timed_delivery_rate,
                                 .context = run,
                                 .seconds = plan->settings.solver_seconds /
                                            (adaptive ? (double)plan->planning_rounds : 1)};
    double warm_up = plan->duration_seconds * plan->warm_up_share,
           round = warm_up / (double)plan->planning_rounds;
    const char *cause = adaptive ? NULL : caches_plan_from_expected(cluster, &problem);
    for (uint64_t done = 1; !cause && done <= plan->planning_rounds; done++) {
        cause = timed_advance(run, (double)done * round);
        if (!cause && adaptive)
            cause = caches_plan_from_seen(cluster, &problem, round);
        if (progress)
            progress(result->scheme, (double)done * round / plan->duration_seconds);
    }
    end_warm_up(cluster, plan, result);
    for (int done = 1; !cause && done < STEPS_OF_PROGRESS; done++) {
        double until = warm_up + (plan->duration_seconds - warm_up) * done / STEPS_OF_PROGRESS;
        cause = timed_advance(run, until);
        if (progress)
            progress(result->scheme, until / plan->duration_seconds);
    }
    return cause ? cause : timed_advance(run, INFINITY);
}

const char *trial_run(caches *cluster, const workload *load, progress_callback *progress, metrics *result)
{
    const char *cause = "out of memory";
    timed_run *run = load->plan->player.given ? timed_create(load, cluster, result) : NULL;
    if (run)
        cause = run_players(run, cluster, load->plan, progress, result);
    else if (!load->plan->player.given)
        cause = run_requests(cluster, load, progress, result);
    timed_free(run);
    result->applied_share = caches_applied_share(cluster);
    result->optimality_gap = caches_placement(cluster) ? caches_placement(cluster)->gap : NAN;
    return cause;
}
