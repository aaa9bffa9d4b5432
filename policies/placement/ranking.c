#include "policies/placement/ranking.h"

#include <stdlib.h>
#include <string.h>

static bool rank_path(ranked_path *self, const placement_problem *problem, int edge, int origin)
{
    const world *setting = problem->setting;
    const float *demand = problem->demand[edge];
    self->length = world_path(setting, edge, origin, self->nodes);
    for (uint32_t object = 0; object < setting->object_count; object++)
        if (demand[object] > 0 && world_describe(setting, object).origin == origin)
            self->starts[world_describe(setting, object).rung + 1]++;
    for (int rung = 0; rung < MAX_RUNGS; rung++)
        self->starts[rung + 1] += self->starts[rung];
    self->entries = calloc(self->starts[MAX_RUNGS] + 1, sizeof *self->entries);
    if (!self->entries)
        return false;
    size_t ends[MAX_RUNGS];
    memcpy(ends, self->starts, sizeof ends);
    for (uint32_t object = 0; object < setting->object_count; object++)
        if (demand[object] > 0 && world_describe(setting, object).origin == origin)
            self->entries[ends[world_describe(setting, object).rung]++] =
                (scored_object){demand[object], object};
    for (int rung = 0; rung < MAX_RUNGS; rung++)
        sort_by_score(self->entries + self->starts[rung], ends[rung] - self->starts[rung]);
    return true;
}

bool rankings_init(rankings *self, const placement_problem *problem)
{
    int origins = problem->setting->links->origin_count, max_paths = problem->setting->node_count * origins;
    *self = (rankings){calloc((size_t)max_paths, sizeof *self->paths), 0};
    for (int i = 0; self->paths && i < max_paths; i++)
        if (problem->demand[i / origins] &&
            !rank_path(&self->paths[self->count++], problem, i / origins, i % origins))
            return false;
    return self->paths != NULL;
}

void rankings_clear(rankings *self)
{
    for (size_t i = 0; i < self->count; i++)
        free(self->paths[i].entries);
    free(self->paths);
}
