#include "contrib/sim/metrics.h"

#include <math.h>
#include <string.h>

/* Student's t at 97.5%, with one degree of freedom fewer than BATCHES. */
static const double student_t = 2.262;

tally *metrics_batch(metrics *self, const scenario *plan, double share_done)
{
    if (share_done < plan->warm_up_share)
        return NULL;
    return &self->batches[(int)fmin(BATCHES * (share_done - plan->warm_up_share) / (1 - plan->warm_up_share),
                                    BATCHES - 1)];
}

/* Returns the number of links between nodes that the body crossed. */
static int count_transport(metrics *self, tally *batch, const workload *load, const world_request *request,
                           int source)
{
    bool from_origin = source >= MAX_NODES;
    int links = network_distance(load->world.links, request->node, source) - from_origin;
    uint64_t size = load->sizes[request->object];
    self->down_bytes += size * (uint64_t)links;
    if (from_origin) {
        self->origin_requests++;
        self->origin_bytes += size;
        batch->origin_bytes += (double)size;
    }
    return links;
}

void metrics_count(metrics *self, tally *batch, const workload *load, const world_request *request,
                   int source)
{
    world_object asked = world_describe(&load->world, request->object);
    int links = count_transport(self, batch, load, request, source);
    int tier = links < MAX_TIERS ? links : MAX_TIERS - 1;
    int tiers = network_distance(load->world.links, request->node, origin_vertex(asked.origin));
    self->tiers = (int)fmax(self->tiers, fmax(tiers, tier + 1));
    self->hits[tier] += source < MAX_NODES;
    self->requests++;
    self->bytes += load->sizes[request->object];
    batch->bytes += load->sizes[request->object];
    if (asked.segment && asked.rung + 1U == load->world.rung_count) {
        self->top_rung_requests++;
        self->top_rung_edge_hits += source == request->node;
    }
}

void metrics_count_prefetch(metrics *self, tally *batch, const workload *load, const world_request *request,
                            int source)
{
    count_transport(self, batch, load, request, source);
    batch->prefetched_bytes += load->sizes[request->object];
}

void correlation_add(correlation *self, double first, double second)
{
    self->count++;
    self->sums[0] += first;
    self->sums[1] += second;
    self->squares[0] += first * first;
    self->squares[1] += second * second;
    self->products += first * second;
}

/* NAN unless both numbers vary. */
static double coefficient_of(const correlation *self)
{
    double spreads = 1;
    for (int i = 0; i < 2; i++) {
        double spread = self->count * self->squares[i] - self->sums[i] * self->sums[i];
        spreads *= spread > 1e-9 * self->count * self->squares[i] ? spread : NAN;
    }
    return (self->count * self->products - self->sums[0] * self->sums[1]) / sqrt(spreads);
}

static double sum_at(const tally *batch, size_t offset)
{
    double sum = 0;
    memcpy(&sum, (const char *)batch + offset, sizeof sum);
    return sum;
}

static double total_at(const metrics *self, size_t offset)
{
    double total = 0;
    for (int i = 0; i < BATCHES; i++)
        total += sum_at(&self->batches[i], offset);
    return total;
}

/* The method of batch means, for a ratio of two sums. */
static figure estimate(const metrics *self, const char *key, size_t part, size_t whole)
{
    double wholes = total_at(self, whole);
    if (wholes == 0)
        return (figure){key, NAN, NAN};
    double ratio = total_at(self, part) / wholes, squares = 0;
    for (int i = 0; i < BATCHES; i++)
        squares += pow(sum_at(&self->batches[i], part) - ratio * sum_at(&self->batches[i], whole), 2);
    return (figure){key, ratio, student_t * sqrt(squares * BATCHES / (BATCHES - 1)) / wholes};
}

figure metrics_origin_ratio(const metrics *self, const metrics *baseline)
{
    figure ratio = {"origin_ratio_to_baseline", NAN, NAN};
    double pulled = total_at(self, offsetof(tally, origin_bytes)),
           served = total_at(self, offsetof(tally, bytes));
    double base_pulled = total_at(baseline, offsetof(tally, origin_bytes));
    double base_served = total_at(baseline, offsetof(tally, bytes));
    if (served == 0 || base_served == 0 || base_pulled == 0)
        return ratio;
    ratio.value = (pulled / served) / (base_pulled / base_served);
    /* The delta method. The bytes served differ only where players adapt. */
    double squares = 0;
    for (int i = 0; pulled > 0 && i < BATCHES; i++) {
        const tally *own = &self->batches[i], *other = &baseline->batches[i];
        squares += pow((own->origin_bytes / pulled - other->origin_bytes / base_pulled) -
                           (own->bytes / served - other->bytes / base_served),
                       2);
    }
    ratio.margin = ratio.value * student_t * sqrt(squares * BATCHES / (BATCHES - 1));
    return ratio;
}

size_t metrics_figures(const metrics *self, figure figures[MAX_FIGURES])
{
#define RATIO(key, part, whole) estimate(self, key, offsetof(tally, part), offsetof(tally, whole))
#define TOTAL(sum) total_at(self, offsetof(tally, sum))
    bool played = TOTAL(sessions) > 0, prefetched = TOTAL(prefetched_bytes) > 0;
    figure origin_share = RATIO("origin_byte_share", origin_bytes, bytes);
    origin_share.value = share_of(self->origin_bytes, self->bytes);
    const figure all[] = {
        origin_share,
        {"origin_request_share", share_of(self->origin_requests, self->requests), NAN},
        {"top_rung_edge_hit_ratio",
         self->top_rung_requests ? share_of(self->top_rung_edge_hits, self->top_rung_requests) : NAN, NAN},
        RATIO("mean_bitrate_kbps", kilobits_per_second, segments),
        RATIO("switches_per_session", switches, sessions),
        RATIO("down_switches_per_session", drops, sessions),
        RATIO("rebuffer_share", stall_seconds, session_seconds),
        RATIO("startup_seconds", startup_seconds, sessions),
        RATIO("delay_seconds", delay_seconds, segments),
        RATIO("delay_per_bit", seconds_per_bit, segments),
        played ? RATIO("reward", reward, segments) : (figure){"reward", NAN, NAN},
        {"reward_bytes_correlation", coefficient_of(&self->reward_and_bytes), NAN},
        {"reward_switches_correlation", coefficient_of(&self->reward_and_switches), NAN},
        {"sessions", played ? TOTAL(sessions) : NAN, NAN},
        {"aggregated_requests", played ? TOTAL(aggregated) : NAN, NAN},
        {"prefetched_bytes", prefetched ? TOTAL(prefetched_bytes) : NAN, NAN},
        {"prefetch_used_bytes", prefetched ? TOTAL(prefetch_used_bytes) : NAN, NAN},
        {"optimality_gap", self->optimality_gap, NAN},
        {"model_applied_share", self->applied_share, NAN},
        {"requests", (double)self->requests, NAN},
        {"served_bytes", (double)self->bytes, NAN},
        {"origin_bytes", (double)self->origin_bytes, NAN},
        {"down_bytes", (double)self->down_bytes, NAN},
        {"uploaded_bytes", (double)self->moved.uploaded_bytes, NAN},
        {"report_bytes", (double)self->moved.report_bytes, NAN},
        {"moves", (double)(self->moved.insertions + self->moved.evictions), NAN},
        {"insertions", (double)self->moved.insertions, NAN},
        {"evictions", (double)self->moved.evictions, NAN},
    };
    _Static_assert(sizeof all <= MAX_FIGURES * sizeof(figure), "MAX_FIGURES is too low");
    memcpy(figures, all, sizeof all);
    return sizeof all / sizeof *all;
}

figure metrics_figure(const metrics *self, const char *key)
{
    figure figures[MAX_FIGURES];
    for (size_t i = metrics_figures(self, figures); i-- > 0;)
        if (strcmp(figures[i].key, key) == 0)
            return figures[i];
    return (figure){key, NAN, NAN};
}

double share_of(uint64_t part, uint64_t whole)
{
    return whole ? (double)part / (double)whole : 0;
}
