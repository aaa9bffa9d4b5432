/* One line of an access log: ripplecache's JSON, or the combined format of ripplecache and nginx. */
#pragma once

#include "mpd/catalog/catalog.h"
#include "server/base/text.h"

/* Why a line is not replayed. SKIP_TARGET is for a node's own routes, and for what is not a path. */
typedef enum { SKIP_BAD, SKIP_METHOD, SKIP_STATUS, SKIP_EMPTY, SKIP_TARGET, SKIP_REASONS } skip_reason;

typedef struct {
    double seconds; /* since 1970 */
    /* With its site's route, as a node names it, and without its query. Empty unless the line is a GET that
     * was given a body. */
    text path;
    skip_reason skip; /* if the path is empty */
    uint32_t variant; /* a hash of the query and the host that were dropped */
    uint64_t bytes;
    bool partial, has_range; /* the combined format does not say which range a 206 was for */
    mpd_range range;
} log_line;

/* Reuses the memory in `self`. `line` must be followed by white space or a NUL. Returns NULL, or what is
 * wrong. */
const char *log_line_parse(log_line *self, span line);
