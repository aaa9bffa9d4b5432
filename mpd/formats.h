/* Reads and rewrites a manifest, whether it is an MPD or a playlist. No I/O, no clock; safe from any thread.
 */
#pragma once

#include "mpd/catalog/manifest.h"
#include "mpd/catalog/relative.h"

/* NULL on failure, with `error` filled in. A fault within a representation is a failure only if every
 * representation has one. */
mpd_manifest *mpd_manifest_read(const char *text, size_t size, const mpd_source *source, mpd_error *error);
/* The same where only the URL is known. */
mpd_manifest *mpd_manifest_parse(const char *text, size_t size, const char *url, mpd_error *error);
/* A media playlist that `parent` names, and whose variables it may import. */
mpd_manifest *mpd_manifest_parse_child(const mpd_manifest *parent, const char *text, size_t size,
                                       const char *url, mpd_error *error);

/* `url` is the manifest's own, at the origin. */
mpd_rewritten mpd_rewrite(const char *text, size_t size, const char *url, const mpd_front *front);
