/* The program's commands. Each takes its own name as argv[0] and returns the exit status. */
#pragma once

#include "server/config/options.h"

enum { EXIT_USAGE = 2 };

int command_serve(int argc, char **argv);
int command_inspect(int argc, char **argv);
int command_sign(int argc, char **argv);
int command_warm(int argc, char **argv);

/* Parses the value of a command's option into `field`, or prints why it cannot. */
bool command_read_value(const option_row *option, const char *value, void *field);
