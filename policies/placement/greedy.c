#include "policies/placement/greedy.h"

#include "policies/placement/layers.h"
#include "policies/reference/event_queue.h"

#include <stdlib.h>

typedef struct {
    placement *result;
    greedy_rule rule;
    queued_event *copies; /* by object, then node. Each is due at minus its score */
    event_queue ranking;
} greedy_state;

static double score_of(const greedy_state *self, int node, uint32_t object)
{
    if (placement_holds(self->result, node, object) || !placement_has_room(self->result, node, object))
        return 0;
    double gain = self->rule.gain(self->rule.context, node, object);
    return self->rule.per_byte ? gain / (double)(world_room_for(self->result->setting, object) + 1) : gain;
}

static void rank(greedy_state *self, uint32_t first, uint32_t count)
{
    int nodes = self->result->setting->node_count;
    for (uint32_t object = first; object < first + count; object++) {
        for (int node = 0; node < nodes; node++) {
            queued_event *copy = &self->copies[(size_t)object * nodes + node];
            double score = score_of(self, node, object);
            if (score > 0)
                event_queue_put(&self->ranking, copy, -score);
            else
                event_queue_remove(&self->ranking, copy);
        }
    }
}

bool greedy_fill(placement *result, greedy_rule rule)
{
    const world *setting = result->setting;
    size_t nodes = (size_t)setting->node_count;
    greedy_state state = {result, rule, calloc(nodes * setting->object_count + 1, sizeof(queued_event)), {0}};
    if (!state.copies)
        return false;
    rank(&state, 0, setting->object_count);
    for (queued_event *best; (best = event_queue_first(&state.ranking));) {
        int node = (int)((size_t)(best - state.copies) % nodes);
        uint32_t object = (uint32_t)((size_t)(best - state.copies) / nodes);
        if (score_of(&state, node, object) >= -best->due)
            placement_add(result, node, object);
        uint32_t base = object - world_describe(setting, object).layer;
        rank(&state, base, layers_above(setting, base) + 1);
    }
    bool complete = !state.ranking.failed;
    event_queue_clear(&state.ranking);
    free(state.copies);
    return complete;
}
