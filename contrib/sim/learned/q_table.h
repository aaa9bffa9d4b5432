/* The values that Q-learning has so far. */
#pragma once

#include "policies/learned/partitioner.h"

/* NULL is an empty table. */
typedef struct q_row q_row;

/* As q_values does. */
void q_table_values(const q_row *table, uint64_t state, unsigned pairs, unsigned depth, float *values);
float q_table_value(const q_row *table, uint64_t state, uint32_t action);
/* Moves the value toward the entry's, by kappa / (kappa + earlier updates). False when memory ran out. */
bool q_table_update(q_row **table, q_entry toward, double kappa);
/* Gives the model the entries that were updated that often, and returns the number of their states. Its
 * entries stay NULL when memory ran out. */
size_t q_table_export(const q_row *table, uint64_t min_visits, partitioner *model);
void q_table_clear(q_row **table);
