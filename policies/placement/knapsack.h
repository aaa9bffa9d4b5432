/* The multiple-choice knapsack: at most one item of each class, for the most value within a weight. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { KNAPSACK_MAX_ITEMS = 16 };

/* Item 0 is always there, and stands for taking nothing: it has no weight and no value. */
typedef struct {
    double values[KNAPSACK_MAX_ITEMS + 1];
    uint64_t weights[KNAPSACK_MAX_ITEMS + 1];
    unsigned count;  /* with item 0 */
    unsigned chosen; /* the answer */
} knapsack_class;

/* With an `epsilon` of 0 the answer is exact; otherwise it has at least 1 - epsilon of the best value. The
 * search has a bound on its memory, and `gap` says by what share of its value the answer may fall short after
 * all. False when memory ran out. */
bool knapsack_solve(knapsack_class *classes, size_t count, uint64_t capacity, double epsilon, double *gap);
