/* A parsed manifest. Everything in it lives in its arena, but for the indexes that the catalog adds later. */
#pragma once

#include "mpd/catalog/arena.h"
#include "mpd/catalog/catalog.h"
#include "mpd/catalog/pattern.h"
#include "mpd/catalog/sidx.h"

/* Stands for "no end". Times, numbers and indices stay at or below it. */
#define MPD_ENDLESS ((uint64_t)INT64_MAX)
#define MPD_ABSENT UINT64_MAX

/* Segments of one duration that follow each other without a gap. */
typedef struct {
    uint64_t time, duration, count;
    uint64_t index;  /* of its first segment */
    uint64_t number; /* from S@n; UINT64_MAX when counted from startNumber */
    uint64_t parts;  /* S@k */
} mpd_run;

typedef struct mpd_timeline {
    size_t run_count;
    bool open; /* the last run repeats until the period ends */
    mpd_run runs[];
} mpd_timeline;

typedef struct {
    const char *url;       /* as a player would spell it */
    const char *canonical; /* for comparing */
} mpd_pattern;

typedef struct {
    const mpd_pattern *pattern;
    mpd_range range;
    bool ranged;
} mpd_address;

/* Where a representation's segments are under one of its BaseURLs. */
typedef struct {
    const mpd_pattern *init;
    mpd_address *media; /* one a segment, or a single template */
} mpd_route;

/* Consecutive segments of a media playlist. One has a plain URL; several have a template, whose number rises
 * by `step`. Folding them so makes a long playlist nearly as small as an MPD. A gap is in no stretch. */
typedef struct {
    mpd_address address;
    uint32_t index, count;
    uint64_t number, step;
} mpd_stretch;

/* A representation in one period; a media playlist; or a multivariant playlist's word on one, which has that
 * playlist as its only segment. */
typedef struct mpd_track {
    mpd_representation about;
    uint64_t key; /* tells it from the title's others, in every update */
    const mpd_timeline *timeline;
    uint64_t count; /* of segments, or MPD_ENDLESS */
    uint64_t timescale, time_offset, start_number, end_number;
    int64_t period_start_us, period_duration_us; /* the duration is -1 when unknown */
    int64_t early_us;                            /* availabilityTimeOffset */
    uint64_t earlier_segments;                   /* in the periods before */
    int64_t first_position;                      /* the catalog sets it as a live window slides */
    mpd_route *routes;
    size_t route_count;
    const mpd_stretch *stretches; /* a media playlist has these in place of its route's `media` */
    size_t stretch_count;
    const mpd_pattern *const *inits; /* and every EXT-X-MAP */
    size_t init_count;
    mpd_range index_range;          /* where to look for the sidx, if `indexable` */
    mpd_sidx *sidx;                 /* once it has been read */
    const struct mpd_track **rungs; /* the video that it can switch to, by rising bandwidth */
    size_t rung_count;
    uint32_t top_bandwidth, audio_bandwidth, lowest_audio_bandwidth; /* as in mpd_ladder */
    uint64_t protection;                                             /* see mpd_read_protection */
    uint32_t stack;
    uint8_t layer; /* these two as in mpd_segment */
    bool indexable, trick_mode;
    bool templated, numbered, single_file, live;
} mpd_track;

/* A pattern of the track's that no update changes, or NULL. */
static inline const mpd_pattern *mpd_track_lasting_pattern(const mpd_track *track)
{
    if (track->route_count == 0)
        return NULL;
    return track->templated || !track->live ? track->routes[0].media[0].pattern : track->routes[0].init;
}

/* What a pattern means to one track, over a span of bytes, or of numbers or times if it has variables. */
typedef struct {
    const mpd_pattern *pattern;
    const mpd_track *track;
    mpd_range span;
    uint32_t route, index;
    uint32_t furthest; /* among the resource's uses up to this one, the one whose span ends last */
    uint16_t part;     /* from 1 for a playlist's partial segment or preload hint */
    mpd_segment_kind kind;
    bool ranged;
    bool nested; /* an index inside a media segment, meant only by a request that stays within it */
} mpd_use;

/* A distinct pattern, with its uses in the order of their spans. */
typedef struct {
    const char *canonical;
    const mpd_use *uses;
    size_t use_count;
    uint64_t skeleton; /* set if the shape has variables */
    mpd_shape shape;
} mpd_resource;

/* What the catalog files the manifest under. */
typedef struct {
    uint64_t hash;
    const mpd_resource *resource; /* NULL unless the key leads to segments */
} mpd_key;

/* Hashes of where a track is, and of its bitrate, codecs, picture size and protection. */
typedef struct {
    uint64_t path, format;
} mpd_packaging;

/* Hashes of an argument of the manifest's own URL. */
typedef struct {
    uint64_t name, whole;
    bool credential; /* by its name */
} mpd_argument;

/* A playlist's EXT-X-DEFINE. */
typedef struct {
    const char *name, *value;
    bool is_foreign; /* its value comes from outside the playlist, so it may be one viewer's */
} mpd_definition;

/* Where a media playlist stands in its stream. Its track's `start_number` is that of the first segment
 * listed. */
typedef struct {
    uint64_t skipped; /* by a delta update, before that one */
    uint64_t naming;  /* equal for playlists that would give a sequence number the same URL */
    uint64_t anchor;  /* the index of the segment that stands for it: the first of the feature */
    uint32_t part_ms;
    bool slides;
} mpd_window;

struct mpd_manifest {
    mpd_arena arena;
    mpd_summary summary;
    const char *url;       /* without its query */
    const char *canonical; /* with it */
    size_t folder_size;    /* of `canonical`, through the last slash of its path */
    const mpd_argument *arguments;
    size_t argument_count;
    const mpd_packaging *packagings; /* sorted and distinct */
    size_t packaging_count;
    uint64_t stream_digest;  /* of the start time and the main period's packagings */
    uint64_t digest;         /* of the bytes and the URL */
    uint64_t paths_digest;   /* of the set of segment paths */
    uint64_t title;          /* used unless it turns out to update a known title */
    int64_t read_ms, age_ms; /* as in mpd_source */
    int64_t start_ms, window_us;
    bool has_start;
    mpd_window window;
    const mpd_definition *definitions;
    size_t definition_count;
    mpd_track *tracks;
    mpd_track **tracks_by_key;
    size_t track_count;
    size_t main_period; /* the longest, which is the feature rather than an advertisement */
    size_t sidx_bytes;
    mpd_resource *resources;
    size_t resource_count;
    size_t shaped_count; /* resources with variables in their path */
    mpd_key *keys;       /* the identifying ones come first */
    size_t key_count, identity_count;
};

/* NULL if it has none with that key. */
const mpd_track *mpd_find_track(const mpd_manifest *manifest, uint64_t key);

/* Whether the manifest's own URL has it, with the same value. */
bool mpd_has_argument(const mpd_manifest *manifest, const mpd_argument *argument);

static inline bool mpd_is_media_playlist(const mpd_manifest *manifest)
{
    return manifest->summary.format == MPD_MEDIA_PLAYLIST;
}

static inline bool mpd_is_multivariant(const mpd_manifest *manifest)
{
    return manifest->summary.format == MPD_MULTIVARIANT_PLAYLIST;
}
