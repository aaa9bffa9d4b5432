/* Tells the user what was made of the logs, on standard error. */
#pragma once

#include "contrib/sim/replay/replay.h"

/* One line of counts, and a warning for each reason to doubt the results. */
void summary_print(const replay *logged);
