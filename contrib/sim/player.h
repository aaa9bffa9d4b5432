/* The "player" of a scenario. */
#pragma once

#include "contrib/sim/scenario.h"

#include <cJSON.h>

/* `given` may be NULL. The rest of the scenario must have been read. A trace is looked for in the folder of
 * the path `beside`, and then in the current one. */
bool player_read(scenario *self, const cJSON *given, const char *beside, text *error);
