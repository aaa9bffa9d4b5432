/* The program's commands. Each takes its own name as argv[0] and returns the exit status. */
#pragma once

int command_serve(int argc, char **argv);
int command_inspect(int argc, char **argv);
