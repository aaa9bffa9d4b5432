/* One HTML page of charts, which needs no other file and runs no script. */
#pragma once

#include "contrib/sim/results.h"

/* On failure `error` has the cause. */
bool report_write(const char *file, const run_results *run, text *error);
