/* PredictiveRipple's model (W. Li, "Quality of Experience from Cache Hierarchies", chapter 5): for each node
 * of a tree, the worth of each joint action of its path in each state of that path. */
#pragma once

#include "policies/learned/max_sum.h"

#include <stdbool.h>

/* The joint actions grow as MOVES to the power of the depth. */
enum { MAX_AGENTS = 256, MAX_AGENT_DEPTH = 6, MAX_LEARNED_RUNGS = 6, AGENT_NAME_BYTES = 65, NO_AGENT = -1 };
enum { MAX_JOINT_ACTIONS = 15 * 3 * 3 * 3 * 3 * 3 * 3 };

typedef struct {
    char name[AGENT_NAME_BYTES];
    int parent;     /* an earlier one, or NO_AGENT */
    unsigned depth; /* 1 at the top */
} agent;

/* Q, where it has been learned. Elsewhere it counts as 0, which is the usual reward. */
typedef struct {
    uint64_t state; /* of the agent's path, hashed with the agent's number */
    uint32_t action;
    float value;
} q_entry;

typedef struct {
    uint8_t partitions[MAX_LEARNED_RUNGS]; /* the ladder, rising */
    unsigned rung_count;
    uint32_t step_requests; /* at the top of the tree, between two actions */
    uint8_t move_percent, state_percent;
    agent agents[MAX_AGENTS];
    int agent_count;
    q_entry *entries; /* sorted by state */
    size_t entry_count;
} partitioner;

static inline unsigned partitioner_pairs(const partitioner *self)
{
    return self->rung_count * (self->rung_count - 1) / 2;
}

/* Ignores case. NO_AGENT if there is none. */
int partitioner_find_agent(const partitioner *self, const char *name);

/* Max-sum for all the agents in one place. Each one's `values`, as q_values writes them, gain its children's
 * messages. */
void partitioner_coordinate(const partitioner *self, float *const *values, uint32_t *actions);

/* Writes the values of every joint action of a path of that depth. False, and all zeros, with no entry for
 * the state. */
bool q_values(const q_entry *entries, size_t count, uint64_t state, unsigned pairs, unsigned depth,
              float *values);
