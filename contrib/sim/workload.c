#include "contrib/sim/workload.h"

#include "contrib/sim/catalogue.h"
#include "contrib/sim/drift.h"

#include <math.h>
#include <stdlib.h>

/* Of the gaps between a title's arrivals, when they come in bursts. */
static const double pareto_shape = 2;

typedef struct {
    workload *made;
    random_source random;
    size_t room;
    uint64_t counted; /* toward the scenario's `requests` */
    bool endless;     /* the scenario's length does not apply */
    bool unordered, failed;
} generator;

double workload_session_requests(const video *shape)
{
    double segments = 1;
    for (uint64_t position = 1; position < shape->segments; position++)
        segments += pow(shape->continuation, (double)position);
    return segments * (shape->layered ? shape->rung_count : 1);
}

double workload_expected_requests(const scenario *plan)
{
    double arrivals = 0;
    for (int i = 0; i < plan->node_count; i++)
        arrivals += plan->audiences[i].arrivals_per_second * plan->duration_seconds;
    return (double)plan->requests + arrivals * workload_session_requests(&plan->video);
}

static double title_rate(const workload *self, int node, uint32_t title)
{
    const audience *viewers = &self->plan->audiences[node];
    if (title < viewers->first_title || title - viewers->first_title >= viewers->titles)
        return 0;
    if (self->mean_weights)
        return viewers->arrivals_per_second * self->mean_weights[title];
    return viewers->arrivals_per_second * pow(title - viewers->first_title + 1, -viewers->zipf) /
           self->popularity[node][viewers->titles - 1];
}

static double expected_rate(const void *context, int node, uint32_t object)
{
    const workload *self = context;
    const video *shape = &self->plan->video;
    catalogue_entry entry = catalogue_entry_of(self->plan, object);
    double rate = title_rate(self, node, entry.title);
    if (!entry.segment)
        return shape->rung_count && !shape->manifest_bytes ? 0 : rate;
    /* A viewer is a rung down after an odd number of switches. */
    double down = (1 - pow(1 - 2 * shape->switching, entry.position)) / 2;
    double share = 0;
    for (unsigned at = entry.rung; at < shape->rung_count && (at == entry.rung || shape->layered); at++) {
        share += shape->ladder[at].share * (at ? 1 - down : 1);
        share += at + 1 < shape->rung_count ? shape->ladder[at + 1].share * down : 0;
    }
    return rate * pow(shape->continuation, entry.position) * share;
}

static world_object describe(const void *context, uint32_t object)
{
    return catalogue_describe(((const workload *)context)->plan, object);
}

static bool is_over(const generator *self, double seconds)
{
    const scenario *plan = self->made->plan;
    if (self->failed || self->endless)
        return self->failed;
    return plan->requests ? self->counted >= plan->requests : seconds >= plan->duration_seconds;
}

static void add_request(generator *self, double seconds, int node, catalogue_entry entry)
{
    workload *made = self->made;
    size_t count = made->request_count;
    if (count == self->room) {
        self->room = count * 2 + 1024;
        world_request *grown = reallocarray(made->requests, self->room, sizeof *grown);
        if (!grown) {
            self->room = count;
            self->failed = true;
            return;
        }
        made->requests = grown;
    }
    self->unordered |= count > 0 && seconds < made->requests[count - 1].seconds;
    made->requests[count] = (world_request){seconds, catalogue_number(made->plan, entry), node};
    made->request_count++;
    self->counted += entry.segment || made->plan->video.rung_count == 0;
}

unsigned workload_draw_rung(const video *shape, random_source *random)
{
    double sums[MAX_RUNGS] = {0};
    for (unsigned i = 0; i < shape->rung_count; i++)
        sums[i] = shape->ladder[i].share + (i ? sums[i - 1] : 0);
    return (unsigned)random_pick(random, sums, shape->rung_count);
}

unsigned workload_next_rung(const video *shape, unsigned current, unsigned usual, random_source *random)
{
    if (random_share(random) >= shape->switching)
        return current;
    return current == usual && usual > 0 ? usual - 1 : usual;
}

/* Draws in the order of contrib/bench/parts/workload.js, so that a seed can mean the same requests in both.
 */
static void add_viewer(generator *self, double arrival, int node, uint32_t title)
{
    const video *shape = &self->made->plan->video;
    bool is_one_request = shape->rung_count == 0 || self->made->plan->player.given;
    if (is_one_request || shape->manifest_bytes)
        add_request(self, arrival, node, (catalogue_entry){.title = title});
    if (is_one_request)
        return;
    uint32_t usual = workload_draw_rung(shape, &self->random);
    catalogue_entry entry = {.title = title, .rung = usual, .segment = true};
    for (; entry.position < shape->segments; entry.position++) {
        double seconds = arrival + entry.position * shape->segment_seconds;
        if (is_over(self, seconds))
            return;
        for (uint32_t layer = shape->layered ? 0 : entry.rung; layer <= entry.rung; layer++)
            add_request(self, seconds, node, (catalogue_entry){title, entry.position, layer, true});
        if (random_share(&self->random) >= shape->continuation)
            return;
        entry.rung = workload_next_rung(shape, entry.rung, usual, &self->random);
    }
}

/* With `drifted`, the running sums of the titles' weights, all audiences follow those. */
static void add_poisson_viewers(generator *self, double start, double end, const double *drifted)
{
    const scenario *plan = self->made->plan;
    double rate_sums[MAX_NODES];
    double rate = 0;
    for (int i = 0; i < plan->node_count; i++) {
        if (plan->audiences[i].interarrival == INTERARRIVAL_POISSON)
            rate += plan->audiences[i].arrivals_per_second;
        rate_sums[i] = rate;
    }
    rate *= drifted ? drifted[plan->title_count - 1] : 1;
    double arrival = start;
    while (rate > 0) {
        arrival -= log(1 - random_share(&self->random)) / rate;
        if (arrival >= end || is_over(self, arrival))
            return;
        int node = (int)random_pick(&self->random, rate_sums, (size_t)plan->node_count);
        const audience *viewers = &plan->audiences[node];
        size_t rank =
            random_pick(&self->random, drifted ? drifted : self->made->popularity[node], viewers->titles);
        add_viewer(self, arrival, node, viewers->first_title + (uint32_t)rank);
    }
}

static void add_drifting_viewers(generator *self)
{
    workload *made = self->made;
    uint32_t titles = made->plan->title_count;
    drifting *popularity = drifting_create(made->plan, made->world.seed);
    double *sums = calloc(titles, sizeof *sums);
    made->mean_weights = calloc(titles, sizeof *sums);
    self->failed = !popularity || !sums || !made->mean_weights;
    size_t periods = self->failed ? 0 : drifting_periods(popularity);
    for (size_t period = 0; period < periods; period++) {
        double seconds = drifting_period_seconds(popularity);
        drifting_weigh(popularity, period, sums);
        for (uint32_t i = 0; i < titles; i++)
            made->mean_weights[i] += (sums[i] - (i ? sums[i - 1] : 0)) / (double)periods;
        add_poisson_viewers(self, (double)period * seconds, (double)(period + 1) * seconds, sums);
    }
    free(sums);
    free(popularity);
}

/* Each title is a renewal process of its own, whose hazard rate falls with the time since the last arrival.
 */
static void add_pareto_viewers(generator *self, int node)
{
    const audience *viewers = &self->made->plan->audiences[node];
    for (uint32_t title = viewers->first_title; title < viewers->first_title + viewers->titles; title++) {
        double scale = (pareto_shape - 1) / title_rate(self->made, node, title);
        /* The wait for the first arrival has a shape of one less, which starts the process in its steady
         * state. */
        double arrival = scale * (pow(1 - random_share(&self->random), -1 / (pareto_shape - 1)) - 1);
        while (!is_over(self, arrival)) {
            add_viewer(self, arrival, node, title);
            arrival += scale * (pow(1 - random_share(&self->random), -1 / pareto_shape) - 1);
        }
    }
}

/* At the same instant, a manifest comes before its segments. */
static int by_time(const void *left, const void *right)
{
    const world_request *first = left;
    const world_request *second = right;
    if (first->seconds != second->seconds)
        return first->seconds < second->seconds ? -1 : 1;
    if (first->object != second->object)
        return first->object < second->object ? -1 : 1;
    return first->node - second->node;
}

void workload_sort_requests(world_request *requests, size_t count)
{
    qsort(requests, count, sizeof *requests, by_time);
}

bool workload_draw_sessions(workload *self, const world_request *views, size_t count)
{
    generator state = {.made = self,
                       .random = {.generator = self->plan->generator, .seed = self->world.seed},
                       .endless = true};
    for (size_t i = 0; i < count && !state.failed; i++)
        add_viewer(&state, views[i].seconds, views[i].node, views[i].object);
    if (state.unordered && !state.failed)
        workload_sort_requests(self->requests, self->request_count);
    return !state.failed;
}

static bool generate_requests(workload *self)
{
    const scenario *plan = self->plan;
    generator state = {.made = self, .random = {.generator = plan->generator, .seed = self->world.seed}};
    if (plan->drift.kind == DRIFT_NONE)
        add_poisson_viewers(&state, 0, INFINITY, NULL);
    else
        add_drifting_viewers(&state);
    for (int i = 0; i < plan->node_count; i++)
        if (plan->audiences[i].interarrival == INTERARRIVAL_PARETO)
            add_pareto_viewers(&state, i);
    if (state.failed)
        return false;
    if (state.unordered)
        workload_sort_requests(self->requests, self->request_count);
    if (plan->replay_requests_per_second > 0)
        for (size_t i = 0; i < self->request_count; i++)
            self->requests[i].seconds = (double)i / plan->replay_requests_per_second;
    if (!plan->player.given) {
        self->world.requests = self->requests;
        self->world.request_count = self->request_count;
    }
    return true;
}

static bool weigh_titles(workload *self)
{
    for (int node = 0; node < self->plan->node_count; node++) {
        const audience *viewers = &self->plan->audiences[node];
        if (viewers->titles == 0)
            continue;
        double *sums = self->popularity[node] = calloc(viewers->titles, sizeof *sums);
        if (!sums)
            return false;
        for (size_t i = 0; i < viewers->titles; i++)
            sums[i] = pow((double)i + 1, -viewers->zipf) + (i ? sums[i - 1] : 0);
    }
    return true;
}

world workload_empty_world(const scenario *plan, uint64_t seed)
{
    return (world){.nodes = plan->nodes,
                   .node_count = plan->node_count,
                   .links = &plan->links,
                   .is_tree = plan->is_tree,
                   .streaming = plan->forwarding == FORWARDING_STREAM,
                   .overhead = (uint32_t)plan->object_overhead_bytes,
                   .settings = plan->settings,
                   .seed = seed};
}

void workload_use_ladder(workload *self)
{
    const video *shape = &self->plan->video;
    self->world.layered = shape->layered;
    self->world.segment_seconds = shape->segment_seconds;
    self->world.rung_count = shape->rung_count;
    for (unsigned i = 0; i < shape->rung_count; i++)
        self->world.bitrates[i] = (uint32_t)shape->ladder[i].bandwidth;
}

workload *workload_create(const scenario *plan, uint64_t seed)
{
    workload *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    uint32_t object_count = plan->title_count * catalogue_title_objects(plan);
    self->plan = plan;
    self->sizes = calloc(object_count, sizeof *self->sizes);
    world *setting = &self->world;
    *setting = workload_empty_world(plan, seed);
    setting->sizes = self->sizes;
    setting->object_count = object_count;
    setting->title_count = plan->title_count;
    workload_use_ladder(self);
    setting->expected_rate = expected_rate;
    setting->describe = describe;
    setting->context = self;
    if (!self->sizes || !weigh_titles(self) || !generate_requests(self)) {
        workload_free(self);
        return NULL;
    }
    for (uint32_t i = 0; i < object_count; i++)
        self->sizes[i] = catalogue_size(plan, i);
    return self;
}

void workload_free(workload *self)
{
    if (!self)
        return;
    for (int i = 0; i < MAX_NODES; i++)
        free(self->popularity[i]);
    free(self->mean_weights);
    free(self->sizes);
    free(self->requests);
    free(self);
}
