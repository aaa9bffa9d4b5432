/* RippleFinder, segment by segment, as in section 4.5 of W. Li, "Quality of Experience from Cache
 * Hierarchies". Each path chooses what its joint room should hold and lays it out by falling bitrate; each
 * node then settles between the paths that cross it, until no path's room changes. */
#include "policies/placement/ranking.h"

#include <stdlib.h>

enum { NOWHERE = -1 };

typedef struct {
    const ranked_path *ranked;
    uint64_t volumes[MAX_TIERS];
    size_t tops[MAX_RUNGS]; /* a rung's stack is its entries before this one */
    int8_t *hops;           /* by entry: where on the path it is nominated */
} claim;

typedef struct {
    const world *setting;
    placement *result;
    claim *claims;
    size_t claim_count;
    double *utilities;         /* by object; zeros between negotiations */
    scored_object *candidates; /* as many as there are objects */
} finder;

static double utility_of(const world *setting, const ranked_path *path, int rung, size_t entry)
{
    return path->entries[entry].score * setting->bitrates[rung] / setting->bitrates[0];
}

static uint64_t room_of(const world *setting, const ranked_path *path, size_t entry)
{
    return world_room_for(setting, path->entries[entry].object);
}

/* Among equals, the stack that is being filled gives way. */
static int weakest_stack(const world *setting, const claim *own, int filling)
{
    int weakest = NOWHERE;
    for (int rung = filling; rung < (int)setting->rung_count; rung++)
        if (own->tops[rung] > own->ranked->starts[rung] &&
            (weakest == NOWHERE || utility_of(setting, own->ranked, rung, own->tops[rung] - 1) <
                                       utility_of(setting, own->ranked, weakest, own->tops[weakest] - 1)))
            weakest = rung;
    return weakest;
}

static void push_and_pop(const world *setting, claim *own)
{
    const ranked_path *path = own->ranked;
    uint64_t capacity = 0, stacked = 0;
    for (int hop = 0; hop < path->length; hop++)
        capacity += own->volumes[hop];
    for (int rung = (int)setting->rung_count - 1; rung >= 0; rung--) {
        own->tops[rung] = path->starts[rung];
        for (bool complete = false; !complete && own->tops[rung] < path->starts[rung + 1];) {
            stacked += room_of(setting, path, own->tops[rung]++);
            for (int popped = 0;
                 stacked > capacity && (popped = weakest_stack(setting, own, rung)) != NOWHERE;) {
                stacked -= room_of(setting, path, --own->tops[popped]);
                complete |= popped == rung;
            }
        }
    }
}

static void nominate(const world *setting, claim *own)
{
    const ranked_path *path = own->ranked;
    uint64_t taken[MAX_TIERS] = {0};
    for (int rung = (int)setting->rung_count - 1; rung >= 0; rung--) {
        for (size_t entry = path->starts[rung]; entry < own->tops[rung]; entry++) {
            uint64_t room = room_of(setting, path, entry);
            int hop = 0;
            while (hop < path->length && taken[hop] + room > own->volumes[hop])
                hop++;
            own->hops[entry] = (int8_t)(hop < path->length ? hop : NOWHERE);
            if (hop < path->length)
                taken[hop] += room;
        }
    }
}

static int hop_of(const claim *own, int node)
{
    int hop = own->ranked->length - 1;
    while (hop > NOWHERE && own->ranked->nodes[hop] != node)
        hop--;
    return hop;
}

/* Adds a path's nominations for that hop to the `count` candidates, and returns how many there are then. */
static size_t gather(finder *self, const claim *own, int hop, size_t count)
{
    for (int rung = 0; rung < (int)self->setting->rung_count; rung++) {
        for (size_t entry = own->ranked->starts[rung]; entry < own->tops[rung]; entry++) {
            uint32_t object = own->ranked->entries[entry].object;
            if (own->hops[entry] != hop)
                continue;
            if (self->utilities[object] == 0)
                self->candidates[count++].object = object;
            self->utilities[object] += utility_of(self->setting, own->ranked, rung, entry);
        }
    }
    return count;
}

/* A path keeps its volume while all that it nominates is taken. True if it has shrunk. */
static bool update_volume(const finder *self, claim *own, int hop)
{
    uint64_t kept = 0;
    bool refused = false;
    for (int rung = 0; rung < (int)self->setting->rung_count; rung++) {
        for (size_t entry = own->ranked->starts[rung]; entry < own->tops[rung]; entry++) {
            if (own->hops[entry] != hop)
                continue;
            bool placed =
                placement_holds(self->result, own->ranked->nodes[hop], own->ranked->entries[entry].object);
            kept += placed ? room_of(self->setting, own->ranked, entry) : 0;
            refused |= !placed;
        }
    }
    if (refused)
        own->volumes[hop] = kept;
    return refused;
}

/* True if every nomination was taken. */
static bool negotiate(finder *self, int node)
{
    size_t count = 0;
    for (claim *own = self->claims; own < self->claims + self->claim_count; own++)
        if (hop_of(own, node) != NOWHERE)
            count = gather(self, own, hop_of(own, node), count);
    for (scored_object *each = self->candidates; each < self->candidates + count; each++) {
        each->score = self->utilities[each->object];
        self->utilities[each->object] = 0;
    }
    sort_by_score(self->candidates, count);
    for (size_t i = 0; i < count; i++)
        placement_add(self->result, node, self->candidates[i].object);
    bool agreed = true;
    for (claim *own = self->claims; own < self->claims + self->claim_count; own++)
        if (hop_of(own, node) != NOWHERE)
            agreed &= !update_volume(self, own, hop_of(own, node));
    return agreed;
}

/* Volumes only shrink, so this ends. */
static void iterate(finder *self)
{
    for (bool agreed = false; !agreed;) {
        placement_empty(self->result);
        for (claim *own = self->claims; own < self->claims + self->claim_count; own++) {
            push_and_pop(self->setting, own);
            nominate(self->setting, own);
        }
        agreed = true;
        for (int node = 0; node < self->setting->node_count; node++)
            agreed &= negotiate(self, node);
    }
}

static const char *ripplefinder_plan(const placement_problem *problem, placement *result)
{
    const world *setting = problem->setting;
    rankings tables;
    bool ready = rankings_init(&tables, problem);
    finder state = {setting,
                    result,
                    calloc(tables.count + 1, sizeof(claim)),
                    0,
                    calloc(setting->object_count, sizeof(double)),
                    calloc(setting->object_count, sizeof(scored_object))};
    ready = ready && state.claims && state.utilities && state.candidates;
    while (ready && state.claim_count < tables.count) {
        const ranked_path *path = &tables.paths[state.claim_count];
        claim *own = &state.claims[state.claim_count++];
        *own = (claim){.ranked = path, .hops = calloc(path->starts[MAX_RUNGS] + 1, 1)};
        for (int hop = 0; hop < path->length; hop++)
            own->volumes[hop] = setting->nodes[path->nodes[hop]].capacity;
        ready = own->hops != NULL;
    }
    if (ready)
        iterate(&state);
    for (size_t i = 0; i < state.claim_count; i++)
        free(state.claims[i].hops);
    free(state.claims);
    free(state.utilities);
    free(state.candidates);
    rankings_clear(&tables);
    return ready ? NULL : "out of memory";
}

const planner ripplefinder_planner = {
    .name = "ripplefinder", .why_unfit = planner_needs_video, .plan = ripplefinder_plan};
