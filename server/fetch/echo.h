/* Finds whether a response repeats a part of its URL that its key leaves out, such as a viewer's token. */
#pragma once

#include "server/config/config.h"

typedef struct {
    span target, url; /* what upstream was asked for, and the same without what is ignored */
    const path_pattern *ignored_in_path; /* may be NULL */
} echo_source;

/* Whether anything that is ignored has a value. */
bool echo_is_possible(echo_source sent);

/* Whether `content` holds such a value, under any escaping that a URL in XML may have. True also when that
 * cannot be ruled out. It takes a few passes over the content, so a body is not for a worker. */
bool echo_is_in(span content, echo_source sent);
