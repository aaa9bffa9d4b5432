/* What one manifest may hold. docs/video.md and docs/hls.md repeat these. */
#pragma once

enum {
    MPD_MAX_BYTES = 32 << 20,
    MPD_MAX_MEMORY = 64 << 20, /* for the model, and as much again while parsing */
    MPD_MAX_DEPTH = 32,
    MPD_MAX_ATTRIBUTES = 128,
    MPD_MAX_TIMELINE_ENTRIES = 200000,
    MPD_MAX_REPRESENTATIONS = 10000,
    MPD_MAX_BASE_URLS = 64,        /* for one representation, after multiplying the levels */
    MPD_MAX_ADDRESSES = 200000,    /* URLs, templates and byte ranges, after inheritance */
    MPD_MAX_INDEX_BYTES = 1 << 20, /* searched for a sidx, the largest of which is 768 KiB */
    MPD_MAX_URL = 8192,
    MPD_MAX_ARGUMENTS = 32,
    MPD_MAX_VARIABLES = 4,    /* in one template */
    MPD_MAX_PLAYLISTS = 2000, /* variants and renditions in a multivariant playlist */
    MPD_MAX_DEFINITIONS = 64, /* of a playlist's variables */
};
