/* The "nodes" and "audience" of a scenario. */
#pragma once

#include "contrib/sim/scenario.h"

#include <cJSON.h>

/* The scenario's video must have been read, since a capacity may be a share of the catalogue. */
bool topology_read(scenario *self, const cJSON *root, text *error);
