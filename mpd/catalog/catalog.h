/* Maps a URL and byte range to the segment that a known manifest says it is.
 * Not locked: functions that take a const catalog may run together, the others need it to themselves. */
#pragma once

#include "mpd/catalog/manifest.h"

typedef struct mpd_catalog mpd_catalog;
typedef struct mpd_sidx mpd_sidx;

typedef enum { MPD_INIT, MPD_INDEX, MPD_MEDIA } mpd_segment_kind;

typedef struct {
    uint64_t first, last; /* inclusive; last is UINT64_MAX for "to the end" */
} mpd_range;

/* These bits are stored and sent to peers. */
enum {
    MPD_IN_PLAYLIST = 1,
    MPD_IN_BOTH = 2, /* an MPD describes it, and playlists of the same title may list it too */
    MPD_PART = 4,    /* a partial segment, which the origin may hold back until it is made */
    MPD_KEY = 8,     /* not a segment, but what decrypts one */
};

typedef struct {
    uint64_t title;          /* never 0; the same in every process, whatever the host in the URL */
    uint64_t representation; /* as stable as `title`, and unique across titles and periods */
    uint64_t position;       /* from 0 in its period; 0 unless kind is MPD_MEDIA */
    uint64_t
        title_position; /* counts on through a static title's periods; a live playlist's sequence number */
    uint32_t bandwidth;
    uint32_t duration_ms; /* 0 when unknown */
    mpd_media_type type;
    mpd_segment_kind kind;
    bool live;        /* from a dynamic manifest */
    bool single_file; /* the URL holds a whole representation, which players read by range */
    /* Scalable video: 1 for a base layer, and one more for each on top of it; 0 for any other segment. */
    uint8_t layer;
    uint8_t traits;
    uint32_t stack; /* the same for a base layer and all that depend on it */
    /* Live only, in milliseconds since 1970; 0 when the manifest does not say. */
    int64_t stream_start_ms; /* availabilityStartTime, or when a playlist was last seen to restart */
    int64_t available_ms;    /* the earliest moment at which the origin has it */
    int64_t leaves_ms;       /* when it drops out of the time-shift window */
} mpd_segment;

typedef struct {
    char *url; /* absolute; the caller frees it */
    bool ranged;
    mpd_range range;
} mpd_location;

typedef enum {
    MPD_UNNAMED,
    MPD_CLOCK,  /* a UTCTiming source */
    MPD_UPDATE, /* a PatchLocation, or a ContentSteering server */
    MPD_DECRYPTION_KEY,
} mpd_reference;

enum { MPD_MAX_RUNGS = 16 };

typedef struct {
    size_t count;
    uint32_t bandwidths[MPD_MAX_RUNGS]; /* rising */
    uint32_t audio_bandwidth;           /* the period's highest; 0 without audio */
    uint32_t lowest_audio_bandwidth;    /* the period's lowest; 0 without audio */
    uint32_t top_bandwidth; /* the period's highest video, on this ladder or not, trick modes aside */
} mpd_ladder;

typedef struct {
    uint64_t title;
    uint64_t manifest; /* its own id, which is the title's unless others make up the title with it */
    int64_t since_ms;  /* the source's `now_ms` of its first version */
    /* These two are set only by a manifest's own next version: see identity.h. */
    bool restarted;  /* it has another availabilityStartTime, or its media sequence went back */
    bool repackaged; /* it is static, and gives the same URLs other bitrates, codecs or protection */
    bool new_faults; /* a representation has a fault that it did not have in the title before */
} mpd_learned;

typedef struct {
    size_t titles, bytes;
    uint64_t evictions;
} mpd_catalog_usage;

/* `hash_key` keys the tables, so that nobody outside can choose collisions. */
mpd_catalog *mpd_catalog_create(size_t max_bytes, const uint8_t hash_key[16]);
void mpd_catalog_free(mpd_catalog *catalog);

/* Adds the title or updates it, dropping others to stay within bounds: first those never played, then the
 * least recently used. Takes the manifest in every case. False when it alone exceeds the bound, or memory ran
 * out. */
bool mpd_catalog_learn(mpd_catalog *catalog, mpd_manifest *manifest, mpd_learned *learned);

/* `range` is NULL for the whole resource; otherwise the answer is the segment that holds its first byte.
 * A match counts as a use of the title. */
bool mpd_catalog_find(const mpd_catalog *catalog, const char *url, const mpd_range *range,
                      mpd_segment *segment);

/* The media segment after the one at `url` in its representation; the first one after an init or index. */
bool mpd_catalog_next(const mpd_catalog *catalog, const char *url, const mpd_range *range,
                      mpd_location *next);

/* The rungs that a player can switch among from the video segment at `url`: the distinct bandwidths of its
 * adaptation set and of those switchable with it, or the lowest if there are too many. A trick mode has none.
 */
bool mpd_catalog_ladder(const mpd_catalog *catalog, const char *url, const mpd_range *range,
                        mpd_ladder *ladder);

/* As mpd_catalog_next, but the segment that follows in time in that rung of the ladder. From one single file
 * to another, both indexes must have been read. */
bool mpd_catalog_switch(const mpd_catalog *catalog, const char *url, const mpd_range *range, size_t rung,
                        mpd_location *next);

/* If the URL is a representation in a single file, the bytes in which its sidx is to be sought. They may
 * reach past the end of the file. */
bool mpd_catalog_index_range(const mpd_catalog *catalog, const char *url, mpd_range *range);

/* From now on the file's ranges have positions, durations and a next. Takes the index in every case, and
 * makes room as mpd_catalog_learn does. Returns its manifest's id, or 0 if it was known already or has no
 * place. */
uint64_t mpd_catalog_add_index(mpd_catalog *catalog, const char *url, mpd_sidx *index);

/* Calls `visit` with each URL of the title's single files whose sidx has not been read. */
void mpd_catalog_visit_unindexed(const mpd_catalog *catalog, uint64_t title,
                                 void (*visit)(void *context, const char *url), void *context);

/* Whether the URL is one of the title's playlists or keys, or is listed by one of its manifests, whole or by
 * range, whichever title wins the claim. A playlist that has a parent is no title. Does not count as use. */
bool mpd_catalog_title_lists(const mpd_catalog *catalog, uint64_t title, const char *url);

/* The latest version of the manifest with this id, or NULL. It lasts until the catalog next changes. Does not
 * count as use. */
const mpd_manifest *mpd_catalog_manifest(const mpd_catalog *catalog, uint64_t title);

/* Calls `visit` for each manifest, with its id and its URL less the query. Does not count as use. */
void mpd_catalog_visit_manifests(const mpd_catalog *catalog,
                                 void (*visit)(void *context, uint64_t id, const char *url), void *context);

/* The id of the title that a known manifest belongs to; or another of its ids, if that one's manifest is
 * gone. */
uint64_t mpd_catalog_title_of(const mpd_catalog *catalog, uint64_t manifest);

/* Calls `visit` with the title that the manifest belongs to, and then with the id that each of its manifests
 * has by itself, which a process that has not seen them all takes for the title. */
void mpd_catalog_visit_names(const mpd_catalog *catalog, uint64_t manifest,
                             void (*visit)(void *context, uint64_t title), void *context);

/* For a media playlist that has been read, or that a multivariant one names: its `title`, and as
 * `duration_ms` its target duration, or 0 until it has been read. */
bool mpd_catalog_find_playlist(const mpd_catalog *catalog, const char *url, mpd_segment *playlist);

/* The value that the multivariant playlist which names `url` gives a variable. */
bool mpd_catalog_import(const mpd_catalog *catalog, const char *url, mpd_slice name, mpd_buffer *value);

/* Counts a whole segment toward the bitrate of a playlist that has none stated. Returns the segment's
 * bandwidth, or 0 if that is not measured. */
uint32_t mpd_catalog_weigh(const mpd_catalog *catalog, const char *url, uint64_t bytes);

/* What known manifests name this URL as, besides a segment. A manifest is never any of these. */
mpd_reference mpd_catalog_reference(const mpd_catalog *catalog, const char *url);

mpd_catalog_usage mpd_catalog_measure(const mpd_catalog *catalog);
