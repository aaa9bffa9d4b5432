/* A manifest of any format, once it has been read: an immutable model. */
#pragma once

#include "mpd/catalog/url.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct mpd_manifest mpd_manifest;

typedef struct {
    unsigned long line; /* 0 when the cause has no line */
    char cause[200];
} mpd_error;

typedef enum { MPD_DASH, MPD_MULTIVARIANT_PLAYLIST, MPD_MEDIA_PLAYLIST } mpd_format;

typedef struct {
    mpd_format format;
    bool dynamic;
    int64_t minimum_update_period_ms; /* -1 when absent; a playlist's part duration, or else its target */
    uint32_t target_duration_ms;      /* of a media playlist */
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
    const char *addressing; /* "template", "timeline", "list", "file", "playlist" or "unknown" */
    const mpd_error *fault; /* why its segments are unknown; NULL if it was understood */
} mpd_representation;

/* Where and when a manifest was served. All but `url` may be left out. */
typedef struct {
    const char *url; /* absolute */
    int64_t now_ms;  /* since 1970 */
    int64_t age_ms;  /* the most that may have passed since the origin sent it */
    /* Changes each absolute URL or template that the manifest lists, in place. */
    void (*filter)(void *context, mpd_buffer *url);
    /* As mpd_catalog_import. */
    bool (*import)(void *context, const char *url, mpd_slice name, mpd_buffer *value);
    void *context;
} mpd_source;

void mpd_manifest_free(mpd_manifest *manifest);
mpd_summary mpd_manifest_summary(const mpd_manifest *manifest);
/* An MPD's are in document order. NULL past the last. */
const mpd_representation *mpd_manifest_representation(const mpd_manifest *manifest, size_t index);
/* Appends the value of one of a playlist's variables. */
bool mpd_manifest_export(const mpd_manifest *manifest, mpd_slice name, mpd_buffer *value);
