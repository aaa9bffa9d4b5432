/* StreamCache, from section 3.5 of W. Li, "Quality of Experience from Cache Hierarchies". From the edges up,
 * each node sums the statistics below it and takes the segments of most utility that no node below has taken.
 * Requests for those are redirected to the node that has them. */
#include "policies/placement/placement.h"

#include <math.h>
#include <stdlib.h>

/* The Video File Table and the Bitrate Table, and what the chance of going on is estimated from. */
typedef struct {
    double *titles;
    double rungs[MAX_RUNGS];
    double continued, could_continue;
} statistics;

static bool is_below(const world *setting, int node, int top)
{
    while (node != ORIGIN && node != top)
        node = setting->nodes[node].parent;
    return node == top;
}

/* `lengths` has each title's last position. */
static void collect(const placement_problem *problem, int edge, const uint32_t *lengths, statistics *sums)
{
    for (uint32_t object = 0; object < problem->setting->object_count; object++) {
        world_object known = world_describe(problem->setting, object);
        double rate = known.segment ? problem->demand[edge][object] : 0;
        sums->titles[known.title] += rate;
        sums->rungs[known.rung] += rate;
        sums->continued += known.position > 0 ? rate : 0;
        sums->could_continue += known.position < lengths[known.title] ? rate : 0;
    }
}

/* Equation 3.25, but for a constant factor. The round trip is that of a miss at this node. */
static double utility_of(const placement_problem *problem, const statistics *sums, int node, uint32_t object)
{
    const world *setting = problem->setting;
    world_object known = world_describe(setting, object);
    if (!known.segment)
        return 0;
    double continuation = sums->could_continue > 0 ? fmin(sums->continued / sums->could_continue, 1) : 1;
    return sums->titles[known.title] * pow(continuation, known.position) * sums->rungs[known.rung] *
           placement_fetch_seconds(problem, node, origin_vertex(0), object) / setting->sizes[object];
}

static void decide(const placement_problem *problem, const statistics *sums, int node, scored_object *ranking,
                   placement *result)
{
    const world *setting = problem->setting;
    for (uint32_t object = 0; object < setting->object_count; object++)
        ranking[object] = (scored_object){utility_of(problem, sums, node, object), object};
    /* The Cache Decision Tables of the nodes below. */
    for (int lower = node + 1; lower < setting->node_count; lower++)
        for (uint32_t object = 0; is_below(setting, lower, node) && object < setting->object_count; object++)
            if (placement_holds(result, lower, object))
                ranking[object].score = 0;
    sort_by_score(ranking, setting->object_count);
    for (uint32_t i = 0; i < setting->object_count && ranking[i].score > 0; i++)
        placement_add(result, node, ranking[i].object);
}

static bool decide_all(const placement_problem *problem, uint32_t *lengths, scored_object *ranking,
                       placement *result)
{
    const world *setting = problem->setting;
    for (uint32_t object = 0; object < setting->object_count; object++) {
        world_object known = world_describe(setting, object);
        if (known.segment && known.position > lengths[known.title])
            lengths[known.title] = known.position;
    }
    for (int node = setting->node_count - 1; node >= 0; node--) {
        statistics sums = {.titles = calloc(setting->title_count + 1, sizeof(double))};
        if (!sums.titles)
            return false;
        for (int edge = node; edge < setting->node_count; edge++)
            if (problem->demand[edge] && is_below(setting, edge, node))
                collect(problem, edge, lengths, &sums);
        decide(problem, &sums, node, ranking, result);
        free(sums.titles);
    }
    return placement_route_by(result, problem, placement_fetch_seconds, problem);
}

static const char *streamcache_plan(const placement_problem *problem, placement *result)
{
    uint32_t *lengths = calloc(problem->setting->title_count + 1, sizeof *lengths);
    scored_object *ranking = calloc(problem->setting->object_count, sizeof *ranking);
    bool planned = lengths && ranking && decide_all(problem, lengths, ranking, result);
    free(lengths);
    free(ranking);
    return planned ? NULL : "out of memory";
}

static const char *streamcache_why_unfit(const world *setting)
{
    return setting->is_tree ? planner_needs_video(setting) : "it needs a tree with one origin";
}

const planner streamcache_planner = {
    .name = "streamcache", .why_unfit = streamcache_why_unfit, .plan = streamcache_plan};
