/* A media playlist's segments, and how two versions of it stand to each other. */
#pragma once

#include "mpd/catalog/model.h"

/* The stretch that holds the segment, or else the next one. NULL past the last. */
const mpd_stretch *mpd_stretch_from(const mpd_track *track, uint64_t index);
/* For a segment within the stretch. */
mpd_values mpd_stretch_values(const mpd_stretch *stretch, uint64_t index);
/* The canonical URL of the segment. False for a gap, or past either end. */
bool mpd_window_spell(const mpd_manifest *playlist, uint64_t index, mpd_buffer *url);

/* The sequence numbers of the window's first segment, skipped or not, and of the one after its last. */
uint64_t mpd_window_start(const mpd_manifest *playlist);
uint64_t mpd_window_end(const mpd_manifest *playlist);

typedef enum {
    WINDOW_FOLLOWS,
    WINDOW_IS_LATE, /* just behind, as a copy is that another cache or a second packager gave */
    WINDOW_RESTARTS
} mpd_window_step;

/* WINDOW_FOLLOWS unless both are media playlists. */
mpd_window_step mpd_window_compare(const mpd_manifest *before, const mpd_manifest *after);
/* Whether they give one of their last few sequence numbers the same path. */
bool mpd_windows_overlap(const mpd_manifest *left, const mpd_manifest *right);
