/* Independent caching, from section 3 of K. Poularakis et al., "Distributed Caching Algorithms in the Realm
 * of Layered Video Streaming": each edge solves a multiple-choice knapsack for its own viewers. */
#include "policies/placement/layers.h"

static const char *plan_within(double epsilon, const placement_problem *problem, placement *result)
{
    stacks all;
    bool planned = stacks_init(&all, problem->setting);
    for (int edge = 0; planned && edge < problem->setting->node_count; edge++)
        planned = !problem->demand[edge] || stacks_fill_edge(&all, problem, edge, epsilon, result);
    stacks_clear(&all);
    return planned ? NULL : "out of memory";
}

static const char *exact_plan(const placement_problem *problem, placement *result)
{
    return plan_within(0, problem, result);
}

static const char *approximate_plan(const placement_problem *problem, placement *result)
{
    return plan_within(problem->setting->settings.knapsack_epsilon, problem, result);
}

const planner ic_planner = {.name = "ic", .why_unfit = stacks_why_unfit, .plan = exact_plan};
const planner ic_approximate_planner = {
    .name = "ic-approximate", .why_unfit = stacks_why_unfit, .plan = approximate_plan};
