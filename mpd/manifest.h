/* Reads an MPD into an immutable model. No I/O, no clock; safe to call from any thread. */
#pragma once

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

/* `url` is the absolute URL that the manifest was served from. NULL on failure, with `error` filled in. */
mpd_manifest *mpd_manifest_parse(const char *xml, size_t size, const char *url, mpd_error *error);
void mpd_manifest_free(mpd_manifest *manifest);
mpd_summary mpd_manifest_summary(const mpd_manifest *manifest);
