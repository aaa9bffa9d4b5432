#include "policies/placement/placement.h"

/* A planner is a file that defines NAME_planner, and a word here. */
#define PLANNERS(each)                                                                                       \
    each(ripplefinder) each(rippleclassic) each(streamcache) each(dacplace) each(ic) each(ic_approximate)    \
        each(lcc) each(femtocaching) each(transcode)

#define DECLARE_PLANNER(name) extern const planner name##_planner;
PLANNERS(DECLARE_PLANNER)

const planner *planner_at(size_t index)
{
#define POINT_AT_PLANNER(name) &name##_planner,
    static const planner *const planners[] = {PLANNERS(POINT_AT_PLANNER)};
    return index < sizeof planners / sizeof *planners ? planners[index] : NULL;
}

const char *planner_needs_video(const world *setting)
{
    return setting->rung_count ? NULL : "it needs video";
}

const char *planner_needs_few_copies(const world *setting)
{
    return (double)setting->node_count * setting->object_count > 1e6
               ? "it takes at most 1000000 for objects times nodes"
               : NULL;
}
