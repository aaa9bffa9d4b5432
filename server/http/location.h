/* References in response headers, seen from the cache. `origin_url` has no trailing slash. */
#pragma once

#include "server/base/text.h"

/* Resolves `reference` against `target`, which has its route. If the result lies on the origin, under either
 * scheme, appends its target in the same site and returns true. */
bool location_resolve_target(const char *reference, const char *origin_url, const char *target,
                             text *resolved);

/* Appends the path on the cache for a reference that would take a viewer past the cache, or beside it. False
 * if it needs no change. */
bool location_on_cache(const char *reference, const char *origin_url, text *path);

/* The same for a redirect from `target`, into an empty `path`. One that asks for the same path under the
 * other scheme needs no change: through the cache it would never end. */
bool location_of_redirect(const char *reference, const char *origin_url, const char *target, text *path);
