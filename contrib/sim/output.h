/* Results go to standard output or a file; progress and warnings to standard error. */
#pragma once

#include "contrib/sim/results.h"

void output_table(const run_results *run);
/* One object a line. False when memory ran out. */
bool output_json(const run_results *run);
/* On failure `error` has the file and the cause. */
bool output_file(const char *file, const text *contents, text *error);

/* A message may quote a file, so control characters are replaced. */
void output_warning(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* These two do nothing unless standard error is a terminal. */
void output_progress(const char *name, double share_done);
void output_clear_progress(void);
