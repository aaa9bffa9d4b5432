/* Writes files, and puts progress and warnings on standard error. */
#pragma once

#include "server/base/text.h"

/* On failure `error` has the file and the cause. */
bool output_file(const char *file, const text *contents, text *error);

/* A message may quote a file, so control characters are replaced. */
void output_warning(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* These two do nothing unless standard error is a terminal. */
void output_progress(const char *name, double share_done);
void output_clear_progress(void);
