#include "policies/placement/layers.h"

#include <math.h>
#include <stdlib.h>

uint32_t layers_above(const world *setting, uint32_t object)
{
    uint32_t count = 0;
    while (object + count + 1 < setting->object_count &&
           world_describe(setting, object + count + 1).layer > 0)
        count++;
    return count;
}

/* Demand is given for each layer. Those who want just this quality are those who do not want the next. */
static double quality_demand(const float *demand, uint32_t object, uint32_t top)
{
    return fmax(demand[object] - (object < top ? demand[object + 1] : 0), 0);
}

double layers_delay(const placement_problem *problem, const placement *placed, uint32_t base, int extra_node,
                    uint32_t extra_object)
{
    uint32_t top = base + layers_above(problem->setting, base);
    double sum = 0;
    for (int edge = 0; edge < problem->setting->node_count; edge++) {
        double slowest = 0;
        for (uint32_t object = base; problem->demand[edge] && object <= top; object++) {
            int source = placement_cheapest_source(placed, edge, object, placement_fetch_seconds, problem);
            double seconds = placement_fetch_seconds(problem, edge, source, object);
            if (extra_node != ORIGIN && object == extra_object)
                seconds = fmin(seconds, placement_fetch_seconds(problem, edge, extra_node, object));
            slowest = fmax(slowest, seconds);
            sum += quality_demand(problem->demand[edge], object, top) * slowest;
        }
    }
    return sum;
}

double layers_total_delay(const placement_problem *problem, const placement *placed)
{
    double sum = 0;
    for (uint32_t base = 0; base < problem->setting->object_count;
         base += layers_above(problem->setting, base) + 1)
        sum += layers_delay(problem, placed, base, ORIGIN, 0);
    return sum;
}

/* A log's manifests may have more layers than a scenario can. */
const char *stacks_why_unfit(const world *setting)
{
    const char *cause = planner_needs_few_copies(setting);
    for (uint32_t object = 0; !cause && object < setting->object_count; object++)
        if (world_describe(setting, object).layer >= KNAPSACK_MAX_ITEMS)
            cause = "it takes at most 16 layers";
    return cause;
}

bool stacks_init(stacks *self, const world *setting)
{
    *self = (stacks){.bases = calloc(setting->object_count + 1, sizeof *self->bases)};
    for (uint32_t base = 0; self->bases && base < setting->object_count;
         base += layers_above(setting, base) + 1)
        self->bases[self->count++] = base;
    self->classes = calloc(self->count + 1, sizeof *self->classes);
    return self->bases && self->classes;
}

void stacks_clear(stacks *self)
{
    free(self->classes);
    free(self->bases);
}

void stacks_reset(stacks *self, const placement *placed, int node)
{
    for (size_t i = 0; i < self->count; i++) {
        knapsack_class *own = &self->classes[i];
        *own = (knapsack_class){.count = layers_above(placed->setting, self->bases[i]) + 2};
        for (unsigned item = 1; item < own->count; item++) {
            uint32_t object = self->bases[i] + item - 1;
            bool free_of_charge = node != ORIGIN && placement_holds(placed, node, object);
            own->weights[item] =
                own->weights[item - 1] + (free_of_charge ? 0 : world_room_for(placed->setting, object));
        }
    }
}

/* Demand times delay at an edge that has the first `count` layers, and whatever else it holds. */
static double delay_alone(const placement_problem *problem, const placement *placed, int edge, uint32_t base,
                          uint32_t top, unsigned count)
{
    int origin = world_origin_of(problem->setting, base);
    double sum = 0, slowest = 0;
    for (uint32_t object = base + count; object <= top; object++) {
        if (!placement_holds(placed, edge, object))
            slowest = fmax(slowest, placement_fetch_seconds(problem, edge, origin, object));
        sum += quality_demand(problem->demand[edge], object, top) * slowest;
    }
    return sum;
}

void stacks_add_savings(stacks *self, const placement_problem *problem, const placement *placed, int edge)
{
    for (size_t i = 0; i < self->count; i++) {
        knapsack_class *own = &self->classes[i];
        uint32_t base = self->bases[i], top = base + own->count - 2;
        double without = delay_alone(problem, placed, edge, base, top, 0);
        for (unsigned item = 1; item < own->count; item++)
            own->values[item] += without - delay_alone(problem, placed, edge, base, top, item);
    }
}

bool stacks_fill_edge(stacks *self, const placement_problem *problem, int edge, double epsilon,
                      placement *result)
{
    double gap = 0;
    stacks_reset(self, result, edge);
    stacks_add_savings(self, problem, result, edge);
    if (!knapsack_solve(self->classes, self->count,
                        problem->setting->nodes[edge].capacity - result->used[edge], epsilon, &gap))
        return false;
    result->gap = fmax(result->gap, gap);
    for (size_t i = 0; i < self->count; i++)
        for (unsigned layer = 0; layer < self->classes[i].chosen; layer++)
            placement_add(result, edge, self->bases[i] + layer);
    return true;
}
