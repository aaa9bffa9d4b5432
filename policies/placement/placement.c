#include "policies/placement/placement.h"

#include <assert.h>
#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static size_t row_of(const placement *self, int node, uint32_t object)
{
    return (size_t)node * self->setting->object_count + object;
}

bool placement_init(placement *self, const world *setting)
{
    *self = (placement){.setting = setting, .gap = NAN};
    self->resident = calloc(row_of(self, setting->node_count, 0) / CHAR_BIT + 1, 1);
    return self->resident != NULL;
}

void placement_clear(placement *self)
{
    free(self->resident);
    free(self->detours);
    *self = (placement){0};
}

void placement_empty(placement *self)
{
    free(self->detours);
    *self = (placement){.setting = self->setting, .resident = self->resident, .gap = NAN};
    memset(self->resident, 0, row_of(self, self->setting->node_count, 0) / CHAR_BIT + 1);
}

void placement_swap(placement *first, placement *second)
{
    placement kept = *first;
    *first = *second;
    *second = kept;
}

bool placement_has_room(const placement *self, int node, uint32_t object)
{
    return self->used[node] + world_room_for(self->setting, object) <= self->setting->nodes[node].capacity;
}

bool placement_holds(const placement *self, int node, uint32_t object)
{
    size_t row = row_of(self, node, object);
    return self->resident[row / CHAR_BIT] >> row % CHAR_BIT & 1;
}

static void flip(placement *self, int node, uint32_t object)
{
    size_t row = row_of(self, node, object);
    self->resident[row / CHAR_BIT] ^= (uint8_t)(1U << row % CHAR_BIT);
}

void placement_mark(placement *self, int node, uint32_t object)
{
    if (!placement_holds(self, node, object)) {
        self->used[node] += world_room_for(self->setting, object);
        flip(self, node, object);
    }
}

bool placement_add(placement *self, int node, uint32_t object)
{
    if (placement_has_room(self, node, object))
        placement_mark(self, node, object);
    return placement_holds(self, node, object);
}

void placement_remove(placement *self, int node, uint32_t object)
{
    if (placement_holds(self, node, object)) {
        assert(self->used[node] >= world_room_for(self->setting, object));
        self->used[node] -= world_room_for(self->setting, object);
        flip(self, node, object);
    }
}

/* A detour is kept as its holder's number plus one, so that zeros mean none. */
int placement_source(const placement *self, int edge, uint32_t object)
{
    if (self->detours && self->detours[row_of(self, edge, object)])
        return self->detours[row_of(self, edge, object)] - 1;
    int origin = world_describe(self->setting, object).origin, node = edge;
    while (node != ORIGIN && !placement_holds(self, node, object))
        node = world_above(self->setting, node, origin);
    return node;
}

double placement_unloaded_rate(const void *context, int edge, int source)
{
    const world *setting = context;
    double pace = 0;
    for (; edge != source; edge = network_next(setting->links, edge, source)) {
        double own = 1 / setting->links->links[setting->links->first_links[edge][source]].bandwidth;
        pace = setting->streaming ? fmax(pace, own) : pace + own;
    }
    return pace > 0 ? 1 / pace : INFINITY;
}

double placement_fetch_seconds(const void *context, int node, int source, uint32_t object)
{
    const placement_problem *problem = context;
    const network *links = problem->setting->links;
    if (network_distance(links, node, source) == NO_LINK)
        return INFINITY;
    double pace = 1 / problem->delivery_rate(problem->context, node, source) -
                  1 / problem->delivery_rate(problem->context, node, node);
    double seconds = 8.0 * problem->setting->sizes[object] * pace;
    for (; node != source; node = network_next(links, node, source))
        seconds += 2 * links->links[links->first_links[node][source]].delay_seconds;
    return seconds;
}

int placement_cheapest_source(const placement *self, int node, uint32_t object, fetch_cost *cost,
                              const void *context)
{
    int cheapest = world_origin_of(self->setting, object);
    if (placement_holds(self, node, object))
        return node;
    double least = cost(context, node, cheapest, object);
    for (int holder = 0; holder < self->setting->node_count; holder++) {
        double seconds =
            placement_holds(self, holder, object) ? cost(context, node, holder, object) : INFINITY;
        if (seconds < least) {
            least = seconds;
            cheapest = holder;
        }
    }
    return cheapest;
}

bool placement_route_by(placement *self, const placement_problem *problem, fetch_cost *cost,
                        const void *context)
{
    const world *setting = self->setting;
    free(self->detours);
    self->detours = calloc(row_of(self, setting->node_count, 0) + 1, sizeof *self->detours);
    for (int edge = 0; self->detours && edge < setting->node_count; edge++) {
        for (uint32_t object = 0; problem->demand[edge] && object < setting->object_count; object++) {
            int cheapest = placement_cheapest_source(self, edge, object, cost, context);
            int on_path = placement_source(self, edge, object);
            if (cheapest < MAX_NODES && (on_path == ORIGIN || cost(context, edge, cheapest, object) <
                                                                  cost(context, edge, on_path, object)))
                self->detours[row_of(self, edge, object)] = (int16_t)(cheapest + 1);
        }
    }
    return self->detours != NULL;
}

static int by_score(const void *left, const void *right)
{
    const scored_object *first = left, *second = right;
    if (first->score != second->score)
        return first->score > second->score ? -1 : 1;
    return (first->object > second->object) - (first->object < second->object);
}

void sort_by_score(scored_object *objects, size_t count)
{
    if (count > 0)
        qsort(objects, count, sizeof *objects, by_score);
}
