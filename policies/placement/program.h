/* A mixed binary program that is maximised by COIN-OR Cbc. Every variable lies between 0 and 1. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef struct program program;

typedef struct {
    int variable; /* a negative one stands for a constant 0 */
    double factor;
} program_term;

/* Why no program can be solved, or NULL. */
const char *program_why_unavailable(void);

/* NULL when memory ran out. A later lack of memory is reported by program_solve. */
program *program_create(void);
void program_free(program *self);

/* `start` is its value in a solution that is known to be feasible. Returns the variable's number. */
int program_add_variable(program *self, bool binary, double start);
void program_add_gain(program *self, int variable, double gain);
/* The sum of the terms may be at most `limit`. No variable may come twice. */
void program_add_limit(program *self, const program_term *terms, size_t count, double limit);

/* Stops after about that many seconds, or within `tolerance` of the optimum. The solution is at worst the
 * start. `gap` is how much more a better one could gain, as a share of this one. False when memory ran out.
 */
bool program_solve(program *self, double seconds, double tolerance, double *gap);
double program_value(const program *self, int variable);
