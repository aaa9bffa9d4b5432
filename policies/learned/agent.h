/* What a PredictiveRipple agent sees of its node, and does to it. The node's policy is `ripple`, or built on
 * it. */
#pragma once

#include "policies/learned/partitioner.h"
#include "policies/policy.h"

/* The state of the path down to agent `number`, given its parent's, or 0. Each node adds its quotas and the
 * mix of bitrates that is asked for there and below, which stands for the state of the nodes below. */
uint64_t agent_state(const partitioner *model, int number, const policy *node, uint64_t above);
/* Fixes the video quotas where they are, and then makes the last move of the joint action. */
void agent_act(const partitioner *model, int number, policy *node, uint32_t action);
/* Leaves the quotas to RippleFinder again. */
void agent_stand_by(policy *node);
/* Whether most of the video that is asked for lies outside the model's ladder. */
bool agent_sees_other_ladder(const partitioner *model, const policy *node);
