/* Reads a small text file however an editor saved it. */
#pragma once

/* The text in UTF-8, with LF line ends, plain spaces and no byte-order mark, for free(). NULL on failure,
 * with a fixed string in `cause`. */
char *text_file_read(const char *path, const char **cause);
