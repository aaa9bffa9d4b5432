#include "policies/learned/partitioner.h"

#include <string.h>
#include <strings.h>

int partitioner_find_agent(const partitioner *self, const char *name)
{
    int found = self->agent_count - 1;
    while (found > NO_AGENT && strcasecmp(self->agents[found].name, name) != 0)
        found--;
    return found;
}

void partitioner_coordinate(const partitioner *self, float *const *values, uint32_t *actions)
{
    unsigned pairs = partitioner_pairs(self);
    for (int i = self->agent_count - 1; i >= 0; i--) {
        const agent *own = &self->agents[i];
        float message[MAX_JOINT_ACTIONS / MOVES];
        size_t count = max_sum_count(pairs, own->depth);
        max_sum_message(values[i], count, message);
        if (own->parent == NO_AGENT)
            actions[i] = max_sum_best_pair(message, pairs);
        for (size_t at = 0; own->parent != NO_AGENT && at < count / MOVES; at++)
            values[own->parent][at] += message[at];
    }
    for (int i = 0; i < self->agent_count; i++)
        actions[i] = max_sum_extend(values[i],
                                    actions[self->agents[i].parent == NO_AGENT ? i : self->agents[i].parent]);
}

bool q_values(const q_entry *entries, size_t count, uint64_t state, unsigned pairs, unsigned depth,
              float *values)
{
    size_t first = 0, actions = max_sum_count(pairs, depth);
    for (size_t end = count; first < end;) {
        size_t middle = (first + end) / 2;
        if (entries[middle].state < state)
            first = middle + 1;
        else
            end = middle;
    }
    memset(values, 0, actions * sizeof *values);
    for (size_t i = first; i < count && entries[i].state == state; i++)
        if (entries[i].action < actions)
            values[entries[i].action] = entries[i].value;
    for (unsigned pair = 1; pair < pairs; pair++)
        values[pair * (actions / pairs)] = values[0];
    return first < count && entries[first].state == state;
}
