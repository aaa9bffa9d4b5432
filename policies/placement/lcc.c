/* Layer-aware Cooperative Caching, from section 4 of K. Poularakis et al., "Distributed Caching Algorithms in
 * the Realm of Layered Video Streaming". A share F of every node holds one copy of what all viewers want
 * most, and the rest what its own want most. As in the paper's evaluation, the best F in steps of a tenth is
 * taken. */
#include "policies/placement/layers.h"

#include <math.h>

enum { SHARE_STEPS = 10 };

/* Among the nodes within their share that have that much room, the one that wants the object most; or ORIGIN.
 */
static int node_with_most_demand(const placement_problem *problem, const placement *placed, double share,
                                 uint32_t object, uint64_t room)
{
    int keenest = ORIGIN;
    double most = -1;
    for (int node = 0; node < problem->setting->node_count; node++) {
        uint64_t capacity = problem->setting->nodes[node].capacity;
        double demand = problem->demand[node] ? problem->demand[node][object] : 0;
        if (demand > most && (double)placed->used[node] < share * (double)capacity &&
            placed->used[node] + room <= capacity) {
            keenest = node;
            most = demand;
        }
    }
    return keenest;
}

/* The layers stay together, unless no node has room for them all. */
static void place_stack(const placement_problem *problem, double share, uint32_t base,
                        const knapsack_class *own, placement *result)
{
    int together = node_with_most_demand(problem, result, share, base, own->weights[own->chosen]);
    for (uint32_t object = base; object < base + own->chosen; object++) {
        int node = together != ORIGIN ? together
                                      : node_with_most_demand(problem, result, share, object,
                                                              world_room_for(problem->setting, object));
        if (node == ORIGIN)
            return;
        placement_add(result, node, object);
    }
}

static bool plan_with_share(const placement_problem *problem, stacks *all, double share, placement *result)
{
    const world *setting = problem->setting;
    double room = 0, gap = 0;
    placement_empty(result);
    stacks_reset(all, result, ORIGIN);
    for (int node = 0; node < setting->node_count; node++) {
        room += share * (double)setting->nodes[node].capacity;
        if (problem->demand[node])
            stacks_add_savings(all, problem, result, node);
    }
    if (!knapsack_solve(all->classes, all->count, (uint64_t)room, setting->settings.solver_tolerance, &gap))
        return false;
    for (size_t i = 0; i < all->count; i++)
        place_stack(problem, share, all->bases[i], &all->classes[i], result);
    for (int edge = 0; edge < setting->node_count; edge++)
        if (problem->demand[edge] &&
            !stacks_fill_edge(all, problem, edge, setting->settings.solver_tolerance, result))
            return false;
    result->gap = NAN; /* the knapsacks' gaps say nothing of the whole */
    return true;
}

static const char *lcc_plan(const placement_problem *problem, placement *result)
{
    stacks all;
    placement next;
    bool planned = stacks_init(&all, problem->setting);
    planned &= placement_init(&next, problem->setting);
    double least = INFINITY;
    for (int step = 0; planned && step <= SHARE_STEPS; step++) {
        planned = plan_with_share(problem, &all, (double)step / SHARE_STEPS, &next);
        double delay = layers_total_delay(problem, &next);
        if (delay < least) {
            least = delay;
            placement_swap(result, &next);
        }
    }
    stacks_clear(&all);
    placement_clear(&next);
    return planned && placement_route_by(result, problem, placement_fetch_seconds, problem) ? NULL
                                                                                            : "out of memory";
}

const planner lcc_planner = {.name = "lcc", .why_unfit = stacks_why_unfit, .plan = lcc_plan};
