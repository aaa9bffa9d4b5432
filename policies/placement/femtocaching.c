/* FemtoCaching (Shanmugam et al., "FemtoCaching: Wireless Content Delivery Through Distributed Caching
 * Helpers"), as Poularakis et al. apply it to layers: always add the one layer, at the one node, that lowers
 * the total delay most. */
#include "policies/placement/greedy.h"
#include "policies/placement/layers.h"

typedef struct {
    const placement_problem *problem;
    const placement *placed;
} gain_context;

static double gain_of_copy(const void *context, int node, uint32_t object)
{
    const gain_context *self = context;
    uint32_t base = object - world_describe(self->problem->setting, object).layer;
    return layers_delay(self->problem, self->placed, base, ORIGIN, 0) -
           layers_delay(self->problem, self->placed, base, node, object);
}

static const char *femtocaching_plan(const placement_problem *problem, placement *result)
{
    bool planned =
        greedy_fill(result, (greedy_rule){gain_of_copy, &(gain_context){problem, result}, false}) &&
        placement_route_by(result, problem, placement_fetch_seconds, problem);
    return planned ? NULL : "out of memory";
}

const planner femtocaching_planner = {
    .name = "femtocaching", .why_unfit = planner_needs_few_copies, .plan = femtocaching_plan};
