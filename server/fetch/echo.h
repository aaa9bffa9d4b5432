/* Finds whether a response repeats a query argument that its key leaves out, such as a viewer's token.
 * `target` is what upstream was asked for, and `url` the same without the ignored arguments. */
#pragma once

#include "server/base/text.h"

/* Whether any ignored argument has a value. */
bool echo_is_possible(span target, span url);

/* Whether `content` holds such a value, under any escaping that a URL in XML may have. True also when that
 * cannot be ruled out. It takes a few passes over the content, so a body is not for a worker. */
bool echo_is_in(span content, span target, span url);
