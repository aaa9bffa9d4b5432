/* What a proxy says of its client, in X-Forwarded-For and X-Forwarded-Proto. */
#pragma once

#include "server/config/config.h"

bool proxy_is_trusted(const block_list *trusted, const struct in6_addr *address);

/* For the fields of a request from a trusted proxy. Each proxy appends its client, so the viewer is the last
 * address that is not trusted, and nothing before it is known to be true. A member that is no address ends
 * the search at the proxy that wrote it. False if that leaves none. Otherwise the members before the viewer
 * are appended to `earlier`. */
bool proxy_find_viewer(span headers, const block_list *trusted, struct in6_addr *viewer, text *earlier);

/* By the last scheme that is named, which is the nearest proxy's word. `otherwise` if that is neither. */
bool proxy_says_secure(span headers, bool otherwise);
