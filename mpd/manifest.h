/* Reads an MPD into an immutable model. No I/O, no clock; safe to call from any thread. */
#pragma once

#include "mpd/url.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct mpd_manifest mpd_manifest;

typedef struct {
    unsigned long line; /* 0 when the cause has no line */
    char cause[200];
} mpd_error;

typedef struct {
    bool dynamic;
    int64_t minimum_update_period_ms; /* -1 when absent */
} mpd_summary;

typedef enum { MPD_VIDEO, MPD_AUDIO, MPD_TEXT, MPD_IMAGE } mpd_media_type;

static inline const char *mpd_media_type_name(mpd_media_type type)
{
    static const char *const names[] = {"video", "audio", "text", "image"};
    return names[type];
}

/* A rung of the ladder. Its strings are never NULL, and last as long as the manifest. */
typedef struct {
    size_t period; /* from 0 */
    mpd_media_type type;
    uint32_t bandwidth;
    uint32_t width, height; /* 0 when absent */
    uint32_t segment_ms;    /* the first segment's duration; 0 when unknown */
    int64_t segments;       /* -1 when there is no known end */
    const char *id, *codecs, *language;
    const char *depends_on; /* the ids in its dependencyId */
    const char *addressing; /* "template", "timeline", "list", "file" or "unknown" */
    const mpd_error *fault; /* why its segments are unknown; NULL if it was understood */
} mpd_representation;

/* `url` is the absolute URL that the manifest was served from. NULL on failure, with `error` filled in.
 * A fault within a representation is a failure only if every representation has one. */
mpd_manifest *mpd_manifest_parse(const char *xml, size_t size, const char *url, mpd_error *error);

/* Changes each absolute URL or template that a manifest lists, in place. */
typedef struct {
    void (*apply)(void *context, mpd_buffer *url);
    void *context;
} mpd_url_filter;

/* The same, with a filter, which may be NULL. */
mpd_manifest *mpd_manifest_parse_filtered(const char *xml, size_t size, const char *url,
                                          const mpd_url_filter *filter, mpd_error *error);
void mpd_manifest_free(mpd_manifest *manifest);
mpd_summary mpd_manifest_summary(const mpd_manifest *manifest);
/* In document order; NULL past the last. */
const mpd_representation *mpd_manifest_representation(const mpd_manifest *manifest, size_t index);
