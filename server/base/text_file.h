/* Whole files. A small text file is read however an editor saved it. */
#pragma once

#include "server/base/text.h"

/* The text in UTF-8, with LF line ends, plain spaces and no byte-order mark, for free(). NULL on failure,
 * with a fixed string in `cause`. */
char *text_file_read(const char *path, const char **cause);

/* Appends a file's bytes as they are, and stops soon after `limit`. Returns NULL, or why it could not. */
const char *file_load(const char *path, size_t limit, text *bytes);

/* Writes it all. Returns 0 or an errno. */
int file_write(int file, span bytes);
