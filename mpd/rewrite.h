/* Makes a manifest's references to its origin relative, so that they hold under whatever host and path prefix
 * a viewer reaches the cache by. They resolve at the origin to what they did before. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    const char *origin; /* the URL that the cache's root stands for, with no trailing slash */
    bool adds_prefix; /* viewers' paths have a leading segment, which a root-relative reference would lose */
} mpd_front;

typedef struct {
    char *xml; /* the caller frees it; NULL when nothing changed, or the manifest cannot be read */
    size_t size;
    size_t stranded; /* references to the origin that no relative one can replace */
} mpd_rewritten;

/* `url` is the manifest's own, at the origin. */
mpd_rewritten mpd_rewrite(const char *xml, size_t size, const char *url, const mpd_front *front);
