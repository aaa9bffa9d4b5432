/* A server's policy at every node, called in the order in which the server calls it. */
#pragma once

#include "contrib/sim/workload.h"

/* These three follow the contract of a reference_scheme. */
void *hierarchy_create(const char *name, const workload *load, movement *moved);
int hierarchy_serve(void *state, size_t request);
void hierarchy_destroy(void *state);
