/* Reads what the command line, the environment and an INI file assign to options, without judging the values.
 */
#pragma once

#include "server/config/options.h"

#define ENVIRONMENT_PREFIX "RIPPLECACHE_"

typedef struct {
    const option_row *option;
    const char *value;
    int line; /* 0 outside a file */
} assignment;

/* Start from {0}. The values point into argv, the environment or `contents`. */
typedef struct option_source {
    assignment *assignments;
    size_t count;
    bool is_environment;
    const char *path; /* NULL outside a file */
    char *folder;     /* that holds `path` */
    char *contents;
    struct option_source *sections; /* those that mean something, in order */
    size_t section_count;

    /* Of a section, which borrows its file's `folder`. */
    option_scope scope;
    const char *argument; /* a site's name, or a path's pattern */
    int line;
} option_source;

/* The top level's sources, the strongest first. */
typedef struct {
    option_source arguments, environment, file;
} option_sources;

/* Each returns false after filling `problem`. The source is to be freed either way. */
bool source_read_arguments(option_source *source, int argc, char **argv, text *problem);
bool source_read_environment(option_source *source, text *problem);
bool source_read_file(option_source *source, const char *path, text *problem);
void source_free(option_source *source);

/* NULL when the source does not set the option. */
const assignment *source_last(const option_source *source, const option_row *option);
/* The strongest that sets it, or NULL. */
const option_source *sources_choose(const option_sources *all, const option_row *option);

/* Parses the source's values for the option into its field of `record`. */
bool source_apply(const option_source *source, const option_row *option, void *record, text *problem);

/* Appends the name of the option's environment variable. */
void option_append_variable(const option_row *option, text *name);

/* For the readers. */
bool source_add(option_source *source, assignment added, text *problem);
void source_suggest(text *problem, span unknown, const char *dashes);
