/* The "nodes" and "audience" of a scenario, and through links.h what joins them. */
#pragma once

#include "contrib/sim/scenario.h"

#include <cJSON.h>

bool topology_read(scenario *self, const cJSON *root, text *error);
/* Gives the nodes whose capacity is a share their part of a catalogue of that many bytes. */
void topology_size_nodes(scenario *self, double bytes);

/* Ignores case. ORIGIN if there is none. */
int topology_node_named(const scenario *self, const char *name);
