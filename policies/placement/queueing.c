#include "policies/placement/queueing.h"

#include <math.h>
#include <stdlib.h>

/* The model has no answer for a link that is full, so such a link counts as this busy. */
static const double max_load = 0.95;

/* Sums over a link's bodies, of arrival rate times service time, and times its square. */
typedef struct {
    double load, second_moment;
} queue;

typedef queue link_queues[MAX_LINKS][2];

static double bits_of(const world *setting, uint32_t object)
{
    return 8.0 * setting->sizes[object];
}

/* Equation 3.18. */
static double waiting_seconds(queue own)
{
    return own.second_moment / (2 * (1 - fmin(own.load, max_load)));
}

/* The thesis's Gamma: a request leaves its path only for a node that is fewer links away than an origin. */
static bool is_in_reach(const network *links, int from, int source)
{
    int distance = network_distance(links, from, source);
    bool near = source >= MAX_NODES;
    for (int origin = 0; origin < links->origin_count; origin++)
        near |= distance < network_distance(links, from, origin_vertex(origin));
    return near && distance != NO_LINK;
}

static void add_up_route(queueing *self, link_queues queues, int from, int source)
{
    const network *links = self->problem->setting->links;
    double fixed = is_in_reach(links, from, source) ? 0 : INFINITY, per_bit = 0;
    for (int node = from; node != source && isfinite(fixed); node = network_next(links, node, source)) {
        int index = links->first_links[node][source];
        const network_link *link = &links->links[index];
        fixed += 2 * link->delay_seconds + waiting_seconds(queues[index][link->ends[1] == node]);
        per_bit += 1 / link->bandwidth;
    }
    self->fixed_seconds[from][source] = fixed;
    self->bit_seconds[from][source] = per_bit;
}

static void add_up_routes(queueing *self, link_queues queues)
{
    for (int node = 0; node < self->problem->setting->node_count; node++)
        for (int source = 0; source < MAX_VERTICES; source++)
            add_up_route(self, queues, node, source);
}

queueing *queueing_create(const placement_problem *problem)
{
    queueing *self = malloc(sizeof *self);
    if (self) {
        self->problem = problem;
        add_up_routes(self, (link_queues){0});
    }
    return self;
}

double queueing_delay(const void *context, int node, int source, uint32_t object)
{
    const queueing *self = context;
    return self->fixed_seconds[node][source] +
           self->bit_seconds[node][source] * bits_of(self->problem->setting, object);
}

/* Goes from the nodes that are farthest from a copy to the nearest, so that each has all its requests before
 * it passes them on. */
static void add_traffic(const queueing *self, const placement *placed, uint32_t object, link_queues queues)
{
    const world *setting = self->problem->setting;
    scored_object order[MAX_NODES]; /* of nodes */
    int sources[MAX_NODES];
    double rates[MAX_VERTICES] = {0};
    for (int node = 0; node < setting->node_count; node++) {
        sources[node] = placement_cheapest_source(placed, node, object, queueing_delay, self);
        order[node] = (scored_object){queueing_delay(self, node, sources[node], object), (uint32_t)node};
        rates[node] = self->problem->demand[node] ? self->problem->demand[node][object] : 0;
    }
    sort_by_score(order, (size_t)setting->node_count);
    for (const scored_object *each = order; each < order + setting->node_count; each++) {
        int node = (int)each->object;
        if (sources[node] == node)
            continue;
        /* Equation 3.17: a request that comes while another is out is not passed on. */
        double passed = rates[node] * exp(-rates[node] * each->score);
        int index = setting->links->first_links[node][sources[node]];
        const network_link *link = &setting->links->links[index];
        double service = bits_of(setting, object) / link->bandwidth;
        queue *own = &queues[index][link->ends[1] == node];
        own->load += passed * service;
        own->second_moment += passed * service * service;
        rates[network_next(setting->links, node, sources[node])] += passed;
    }
}

void queueing_update(queueing *self, const placement *placed)
{
    link_queues queues = {0};
    for (uint32_t object = 0; object < placed->setting->object_count; object++)
        add_traffic(self, placed, object, queues);
    add_up_routes(self, queues);
}

double queueing_objective(const queueing *self, const placement *placed)
{
    const world *setting = self->problem->setting;
    double sum = 0;
    for (int edge = 0; edge < setting->node_count; edge++) {
        const float *demand = self->problem->demand[edge];
        for (uint32_t object = 0; demand && object < setting->object_count; object++) {
            if (demand[object] <= 0 || setting->sizes[object] == 0)
                continue;
            int source = placement_cheapest_source(placed, edge, object, queueing_delay, self);
            sum += demand[object] * queueing_delay(self, edge, source, object) / bits_of(setting, object);
        }
    }
    return sum;
}
