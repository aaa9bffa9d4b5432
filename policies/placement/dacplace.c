/* DaCPlace, from section 3.4 of W. Li, "Quality of Experience from Cache Hierarchies": the least delay per
 * bit, where a request takes the quickest route to a copy, on its path or off it. The placement changes the
 * queues that it was made for, so the two are worked out in turns. */
#include "policies/placement/dacplace.h"

#include "policies/placement/copies.h"
#include "policies/placement/greedy.h"

#include <math.h>
#include <stdlib.h>

enum { MAX_TURNS = 4 };

/* The thesis's kappa, as a share of the objective. */
static const double settled_share = 0.005;

typedef struct {
    const queueing *delays;
    const placement *placed;
    placement useless; /* copies that some optimum does without */
} gain_context;

/* What it saves if an edge gets the object from `nearer` in place of `farther`. */
static double saving_of(const queueing *delays, int edge, uint32_t object, int nearer, int farther)
{
    const placement_problem *problem = delays->problem;
    if (!problem->demand[edge] || problem->demand[edge][object] <= 0 || problem->setting->sizes[object] == 0)
        return 0;
    double seconds =
        queueing_delay(delays, edge, farther, object) - queueing_delay(delays, edge, nearer, object);
    return problem->demand[edge][object] * fmax(seconds, 0) / (8.0 * problem->setting->sizes[object]);
}

static double gain_of_copy(const void *context, int node, uint32_t object)
{
    const gain_context *self = context;
    double gain = 0;
    for (int edge = 0;
         edge < self->placed->setting->node_count && !placement_holds(&self->useless, node, object); edge++)
        if (self->delays->problem->demand[edge])
            gain += saving_of(
                self->delays, edge, object, node,
                placement_cheapest_source(self->placed, edge, object, queueing_delay, self->delays));
    return gain;
}

/* The room in all nodes that an edge which can use this one can use. */
static uint64_t rival_room(const queueing *delays, int node)
{
    const world *setting = delays->problem->setting;
    uint64_t room = 0;
    for (int rival = 0; rival < setting->node_count; rival++) {
        bool shared = false;
        for (int edge = 0; edge < setting->node_count; edge++)
            shared |= delays->problem->demand[edge] &&
                      isfinite(delays->fixed_seconds[edge][node] + delays->fixed_seconds[edge][rival]);
        room += shared ? setting->nodes[rival].capacity : 0;
    }
    return room;
}

/* If the objects that are no larger and gain no less cannot all be held nearby, one of them is free to take
 * this one's place. That leaves a fraction of the variables. Nothing may be placed yet. */
static void find_useless_copies(gain_context *self, int node, scored_object *ranking)
{
    const world *setting = self->placed->setting;
    uint64_t room = rival_room(self->delays, node);
    for (uint32_t object = 0; object < setting->object_count; object++)
        ranking[object] = (scored_object){gain_of_copy(self, node, object), object};
    sort_by_score(ranking, setting->object_count);
    for (uint32_t i = 0; i < setting->object_count; i++) {
        uint64_t own = world_room_for(setting, ranking[i].object), better = own;
        for (uint32_t j = 0; j < i && ranking[i].score > 0 && better <= room; j++)
            better += world_room_for(setting, ranking[j].object) <= own
                          ? world_room_for(setting, ranking[j].object)
                          : 0;
        if (better > room)
            placement_mark(&self->useless, node, ranking[i].object);
    }
}

/* The thesis picks the best route with a big M (3.13 to 3.15). A variable for each choice of source has the
 * same optimum, and a far tighter relaxation. */
static void add_choices(const gain_context *self, copies *variables, int edge, uint32_t object)
{
    const queueing *delays = self->delays;
    const world *setting = delays->problem->setting;
    int origin = world_origin_of(setting, object);
    int started = placement_cheapest_source(variables->result, edge, object, queueing_delay, delays);
    program_term choices[MAX_NODES];
    size_t count = 0;
    for (int node = 0; node < setting->node_count; node++) {
        double saving = saving_of(delays, edge, object, node, origin);
        if (saving <= 0 || placement_holds(&self->useless, node, object))
            continue;
        int copy = copies_variable(variables, node, object);
        /* An edge always takes its own copy. */
        int choice = node == edge ? copy : program_add_variable(variables->model, false, node == started);
        if (node != edge)
            program_add_limit(variables->model, (program_term[]){{choice, 1}, {copy, -1}}, 2, 0);
        program_add_gain(variables->model, choice, saving);
        choices[count++] = (program_term){choice, 1};
    }
    if (count > 1)
        program_add_limit(variables->model, choices, count, 1);
}

bool dacplace_solve(const queueing *delays, double seconds, placement *result)
{
    const world *setting = delays->problem->setting;
    copies variables;
    gain_context state = {.delays = delays, .placed = result};
    scored_object *ranking = calloc(setting->object_count, sizeof *ranking);
    bool ready = copies_init(&variables, result) && ranking && placement_init(&state.useless, setting);
    for (int node = 0; ready && node < setting->node_count; node++)
        find_useless_copies(&state, node, ranking);
    ready = ready && greedy_fill(result, (greedy_rule){gain_of_copy, &state, true});
    for (int edge = 0; ready && edge < setting->node_count; edge++)
        for (uint32_t object = 0; object < setting->object_count; object++)
            add_choices(&state, &variables, edge, object);
    ready = ready && copies_solve(&variables, seconds);
    copies_clear(&variables);
    placement_clear(&state.useless);
    free(ranking);
    return ready;
}

/* The turns may swing between placements, so the best is kept and not the last. */
static bool take_turns(queueing *delays, placement *best, placement *next)
{
    double least = INFINITY, previous = INFINITY;
    queueing_update(delays, best);
    for (int turn = 0; turn < MAX_TURNS; turn++) {
        placement_empty(next);
        if (!dacplace_solve(delays, delays->problem->seconds / MAX_TURNS, next))
            return false;
        queueing_update(delays, next);
        double objective = queueing_objective(delays, next);
        if (objective < least) {
            least = objective;
            placement_swap(best, next);
        }
        if (fabs(objective - previous) <= settled_share * objective)
            break;
        previous = objective;
    }
    queueing_update(delays, best);
    return placement_route_by(best, delays->problem, queueing_delay, delays);
}

static const char *dacplace_plan(const placement_problem *problem, placement *result)
{
    queueing *delays = queueing_create(problem);
    placement next;
    bool planned = placement_init(&next, problem->setting) && delays && take_turns(delays, result, &next);
    placement_clear(&next);
    free(delays);
    return planned ? NULL : "out of memory";
}

const planner dacplace_planner = {.name = "dacplace", .why_unfit = copies_why_unfit, .plan = dacplace_plan};
