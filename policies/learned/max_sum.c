#include "policies/learned/max_sum.h"

size_t max_sum_count(unsigned pairs, unsigned depth)
{
    size_t count = pairs;
    while (depth-- > 0)
        count *= MOVES;
    return count;
}

uint32_t max_sum_canonical(uint32_t action, unsigned depth)
{
    return action % max_sum_count(1, depth) ? action : 0;
}

static uint32_t greatest_among(const float *values, uint32_t first, unsigned count)
{
    uint32_t greatest = first;
    for (uint32_t i = first + 1; i < first + count; i++)
        greatest = values[i] > values[greatest] ? i : greatest;
    return greatest;
}

void max_sum_message(const float *values, size_t count, float *message)
{
    for (uint32_t above = 0; above < count / MOVES; above++)
        message[above] = values[max_sum_extend(values, above)];
}

uint32_t max_sum_best_pair(const float *message, unsigned pairs)
{
    return greatest_among(message, 0, pairs);
}

uint32_t max_sum_extend(const float *values, uint32_t above)
{
    return greatest_among(values, above * MOVES, MOVES);
}
