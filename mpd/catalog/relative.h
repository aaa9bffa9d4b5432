/* Makes a manifest's references to its origin relative, so that they hold under whatever host and path prefix
 * a viewer reaches the cache by. They resolve at the origin to what they did before. */
#pragma once

#include "mpd/catalog/url.h"

typedef struct {
    const char *origin; /* the URL that the cache's root stands for, with no trailing slash */
    bool adds_prefix; /* viewers' paths have a leading segment, which a root-relative reference would lose */
} mpd_front;

typedef struct {
    char *text; /* the caller frees it; NULL when nothing changed, or the manifest cannot be read */
    size_t size;
    size_t stranded; /* references to the origin that no relative one can replace */
} mpd_rewritten;

/* Where the cache's root is at the origin. */
typedef struct {
    mpd_buffer origin;
    bool moves; /* a path from the root means something else at the cache */
} mpd_root;

bool mpd_root_of(const mpd_front *front, mpd_root *root);
bool mpd_names_host(const char *reference);
/* Whether the reference is of a kind that must be made relative, should it lead to the origin. */
bool mpd_may_pass_cache(const mpd_root *root, const char *reference);
/* Escapes the reference first. */
bool mpd_resolve_text(const char *base, const char *reference, mpd_buffer *resolved);

/* The URL's path and query at the cache, after the first slash. NULL if it is not on the origin. */
const char *mpd_below_origin(const mpd_root *self, const char *url);
/* These take such paths. */
size_t mpd_depth_of(const char *path);
size_t mpd_shared_folders(const char *left, const char *right); /* the bytes of the leading ones */
void mpd_spell_relative(const char *from, const char *to, bool through_root, mpd_buffer *relative);
