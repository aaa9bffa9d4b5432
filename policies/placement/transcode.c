/* Transcoding at the edge, at no cost and with no delay, as in appendix A of W. Li, "Quality of Experience
 * from Cache Hierarchies". An edge keeps only the top rung of the segments that its viewers ask for most. */
#include "policies/placement/transcode.h"

#include "policies/placement/placement.h"

#include <stdlib.h>

static bool is_same_moment(world_object first, world_object second)
{
    return first.segment && second.segment && first.title == second.title &&
           first.position == second.position;
}

uint32_t transcode_master(const world *setting, uint32_t object)
{
    world_object asked = world_describe(setting, object);
    while (object + 1 < setting->object_count && is_same_moment(asked, world_describe(setting, object + 1)))
        object++;
    return object;
}

static const char *transcode_plan(const placement_problem *problem, placement *result)
{
    const world *setting = problem->setting;
    scored_object *ranking = calloc(setting->object_count, sizeof *ranking);
    if (!ranking)
        return "out of memory";
    for (int edge = 0; edge < setting->node_count; edge++) {
        if (!problem->demand[edge])
            continue;
        for (uint32_t object = 0; object < setting->object_count; object++)
            ranking[object] = (scored_object){0, object};
        for (uint32_t object = 0; object < setting->object_count; object++)
            if (problem->demand[edge][object] > 0)
                ranking[transcode_master(setting, object)].score += problem->demand[edge][object];
        sort_by_score(ranking, setting->object_count);
        for (uint32_t i = 0; i < setting->object_count && ranking[i].score > 0; i++)
            placement_add(result, edge, ranking[i].object);
    }
    free(ranking);
    return NULL;
}

const planner transcode_planner = {
    .name = "transcode",
    .why_unfit = planner_needs_video,
    .plan = transcode_plan,
    .pools_room_at_edges = true,
    .transcodes = true,
};
