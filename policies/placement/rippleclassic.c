/* RippleClassic, the binary program of section 4.4 of W. Li, "Quality of Experience from Cache Hierarchies".
 * It maximises the cache reward, and no segment may be nearer to a path's viewers than a more popular one of
 * its rung that the path holds. */
#include "policies/placement/copies.h"
#include "policies/placement/greedy.h"
#include "policies/placement/ranking.h"
#include "policies/reward.h"

#include <stdlib.h>

enum { UNRANKED = 0 };

typedef struct {
    const ranked_path *ranked;
    double rewards[MAX_RUNGS][MAX_TIERS + 1]; /* of a hit at each hop; past the last, the origin's 0 */
    uint32_t *places;                         /* by object: its entry plus one */
} path_view;

typedef struct {
    const world *setting;
    placement *result;
    path_view *paths;
    size_t path_count;
} classic;

static int hop_of_hit(const classic *self, const ranked_path *path, size_t entry)
{
    int hop = 0;
    while (hop < path->length &&
           !placement_holds(self->result, path->nodes[hop], path->entries[entry].object))
        hop++;
    return hop;
}

/* Whether the entry before this one has the same rung and more requests. */
static bool follows_more_popular(const ranked_path *path, int rung, size_t entry)
{
    return entry > path->starts[rung] && entry < path->starts[rung + 1] &&
           path->entries[entry - 1].score > path->entries[entry].score;
}

static bool keeps_order(const classic *self, const ranked_path *path, int rung, size_t entry, int hop)
{
    int before = follows_more_popular(path, rung, entry) ? hop_of_hit(self, path, entry - 1) : 0;
    int after = follows_more_popular(path, rung, entry + 1) ? hop_of_hit(self, path, entry + 1) : hop;
    return (before <= hop || before == path->length) && hop <= after;
}

static double gain_of_copy(const void *context, int node, uint32_t object)
{
    const classic *self = context;
    int rung = world_describe(self->setting, object).rung;
    double gain = 0;
    for (const path_view *view = self->paths; view < self->paths + self->path_count; view++) {
        if (view->places[object] == UNRANKED)
            continue;
        size_t entry = view->places[object] - 1;
        int now = hop_of_hit(self, view->ranked, entry), hop = 0;
        while (hop < now && view->ranked->nodes[hop] != node)
            hop++;
        if (hop < now && !keeps_order(self, view->ranked, rung, entry, hop))
            return 0;
        gain += view->ranked->entries[entry].score * (view->rewards[rung][hop] - view->rewards[rung][now]);
    }
    return gain;
}

/* A copy that was out of order may be in order once its neighbours are placed. */
static bool find_start(classic *self)
{
    for (uint64_t before = UINT64_MAX, bytes = 0; bytes != before;) {
        if (!greedy_fill(self->result, (greedy_rule){gain_of_copy, self, true}))
            return false;
        before = bytes;
        bytes = 0;
        for (int node = 0; node < self->setting->node_count; node++)
            bytes += self->result->used[node];
    }
    return true;
}

/* `reached[i]` is the thesis's delta: the segment is held at that hop or before. Equations 4.4 to 4.7. */
static void add_indicators(const classic *self, copies *variables, const ranked_path *path, size_t entry,
                           int reached[MAX_TIERS])
{
    program *model = variables->model;
    uint32_t object = path->entries[entry].object;
    reached[0] = copies_variable(variables, path->nodes[0], object);
    for (int hop = 1; hop < path->length; hop++) {
        int copy = copies_variable(variables, path->nodes[hop], object), below = reached[hop - 1];
        int here = reached[hop] = program_add_variable(model, false, hop_of_hit(self, path, entry) <= hop);
        program_add_limit(model, (program_term[]){{below, 1}, {here, -1}}, 2, 0);
        program_add_limit(model, (program_term[]){{copy, 1}, {here, -1}}, 2, 0);
        program_add_limit(model, (program_term[]){{here, 1}, {below, -1}, {copy, -1}}, 3, 0);
    }
}

static void add_ranking(const classic *self, copies *variables, const path_view *view, int rung)
{
    const ranked_path *path = view->ranked;
    int indicators[2][MAX_TIERS] = {0}, last = path->length - 1;
    for (size_t entry = path->starts[rung]; entry < path->starts[rung + 1]; entry++) {
        int *own = indicators[entry % 2], *previous = indicators[1 - entry % 2];
        add_indicators(self, variables, path, entry, own);
        for (int hop = 0; hop <= last; hop++) {
            double reward = view->rewards[rung][hop] - view->rewards[rung][hop + 1];
            program_add_gain(variables->model, own[hop], path->entries[entry].score * reward);
            /* Equation 4.9, for which an M of 1 is large enough. */
            if (hop < last && follows_more_popular(path, rung, entry))
                program_add_limit(variables->model,
                                  (program_term[]){{previous[last], 1}, {previous[hop], -1}, {own[hop], 1}},
                                  3, 1);
        }
    }
}

static bool solve(classic *self, double seconds)
{
    copies variables;
    bool ready = copies_init(&variables, self->result) && find_start(self);
    for (const path_view *view = self->paths; ready && view < self->paths + self->path_count; view++)
        for (int rung = 0; rung < (int)self->setting->rung_count; rung++)
            add_ranking(self, &variables, view, rung);
    ready = ready && copies_solve(&variables, seconds);
    copies_clear(&variables);
    return ready;
}

static bool view_path(path_view *view, const placement_problem *problem, const ranked_path *path)
{
    const world *setting = problem->setting;
    ladder rungs = {setting->bitrates, setting->rung_count};
    *view = (path_view){.ranked = path, .places = calloc(setting->object_count, sizeof *view->places)};
    for (int hop = 0; hop < path->length; hop++) {
        int msb =
            msb_of_rate(rungs, problem->delivery_rate(problem->context, path->nodes[0], path->nodes[hop]));
        for (int rung = 0; rung < (int)rungs.count; rung++)
            view->rewards[rung][hop] = reward_of_hit(rungs, rung, msb, setting->settings.eta);
    }
    for (size_t entry = 0; view->places && entry < path->starts[MAX_RUNGS]; entry++)
        view->places[path->entries[entry].object] = (uint32_t)entry + 1;
    return view->places != NULL;
}

static const char *rippleclassic_plan(const placement_problem *problem, placement *result)
{
    rankings tables;
    bool ready = rankings_init(&tables, problem);
    classic state = {problem->setting, result, calloc(tables.count + 1, sizeof(path_view)), 0};
    for (ready = ready && state.paths; ready && state.path_count < tables.count; state.path_count++)
        ready = view_path(&state.paths[state.path_count], problem, &tables.paths[state.path_count]);
    ready = ready && solve(&state, problem->seconds);
    for (size_t i = 0; i < state.path_count; i++)
        free(state.paths[i].places);
    free(state.paths);
    rankings_clear(&tables);
    return ready ? NULL : "out of memory";
}

static const char *rippleclassic_why_unfit(const world *setting)
{
    return setting->rung_count ? copies_why_unfit(setting) : planner_needs_video(setting);
}

const planner rippleclassic_planner = {
    .name = "rippleclassic", .why_unfit = rippleclassic_why_unfit, .plan = rippleclassic_plan};
