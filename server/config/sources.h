/* Reads what the command line and an INI file assign to options, without judging the values. */
#pragma once

#include "server/config/options.h"

typedef struct {
    const option_row *option;
    const char *value;
    int line; /* 0 on the command line */
} assignment;

/* Start from {0}. The values point into argv or `contents`. */
typedef struct {
    assignment *assignments;
    size_t count;
    const char *path; /* NULL for the command line */
    char *folder;     /* that holds `path` */
    char *contents;
} option_source;

/* Both return false after filling `problem`. The source is to be freed either way. */
bool source_read_arguments(option_source *source, int argc, char **argv, text *problem);
bool source_read_file(option_source *source, const char *path, text *problem);
void source_free(option_source *source);

/* NULL when the source does not set the option. */
const assignment *source_last(const option_source *source, const option_row *option);
