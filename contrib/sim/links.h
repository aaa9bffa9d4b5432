/* The "link", "links" and "origins" of a scenario. */
#pragma once

#include "contrib/sim/scenario.h"

#include <cJSON.h>

/* The nodes and their audiences must have been read. */
bool links_read(scenario *self, const cJSON *root, text *error);
