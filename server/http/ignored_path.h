/* The parts of a path that --ignore-in-path leaves out, such as a session's id. Paths here have no route and
 * no query, and lie in a NUL-terminated string. */
#pragma once

#include "server/config/config.h"

/* Set the first two, and `offset` where to look from. */
typedef struct {
    const path_pattern *pattern; /* may be NULL */
    span path;
    size_t offset;
    size_t removed;
    unsigned count;
} ignored_parts;

bool ignored_parts_next(ignored_parts *self, span *part);

/* Appends the path without the parts that lie from `offset` on. It still starts with a slash. */
void ignored_path_strip(const path_pattern *pattern, span path, size_t offset, text *stripped);

/* Appends `sibling`, a stripped path, with the parts that `path` has, each where the two agree up to it or
 * from it on. False if one has no such place. */
bool ignored_path_restore(const path_pattern *pattern, span path, span sibling, text *restored);
