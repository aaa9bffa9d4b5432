/* Finds the joint action of a tree of agents with the greatest sum of values, where each agent's value
 * depends on its own move and its ancestors'. A message covers the moves of all those ancestors together, so
 * one pass up and one down give the exact answer.
 *
 * A joint action is a pair of rungs, and a move for each agent from the root down. Its index is the pair's
 * number, followed by a digit in base MOVES for each move. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { MOVE_HOLD, MOVE_TO_LOWER, MOVE_TO_HIGHER, MOVES };

/* The number of joint actions of a path of that many agents. */
size_t max_sum_count(unsigned pairs, unsigned depth);
/* The index of the same action with pair 0, if no agent on the path moves: then the pair makes no difference.
 */
uint32_t max_sum_canonical(uint32_t action, unsigned depth);

/* `values` has `count` entries: an agent's own, plus its children's messages. Its message has the best of
 * each MOVES. */
void max_sum_message(const float *values, size_t count, float *message);
/* The root's message is by pair. Among equals, the first. */
uint32_t max_sum_best_pair(const float *message, unsigned pairs);
/* Adds the agent's best move to the action of its ancestors. Among equals, it holds. */
uint32_t max_sum_extend(const float *values, uint32_t above);
