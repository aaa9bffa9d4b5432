/* The program's commands. Each takes its own name as argv[0] and returns the exit status. */
#pragma once

#include "server/config/options.h"

enum { GO_ON = -1, EXIT_USAGE = 2 };

int command_serve(int argc, char **argv);
int command_explain(int argc, char **argv);
int command_inspect(int argc, char **argv);
int command_sign(int argc, char **argv);
int command_warm(int argc, char **argv);

/* Parses each option into its row's field of `chosen`, and leaves optind at the first other argument. `rows`
 * ends with an empty one. Returns GO_ON, or the exit status after printing the usage or what is wrong. */
int command_read_options(int argc, char **argv, const char *usage, const option_row *rows, void *chosen);

extern const option_type word_type; /* const char *, which points into argv */
