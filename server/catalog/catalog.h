/* The node's catalog, behind a lock and addressed by targets as target_listed gives them. Safe from any
 * thread. */
#pragma once

#include "mpd/catalog/listing.h"
#include "server/config/config.h"
#include "server/store/entry.h"
#include "server/store/selector.h"

typedef struct catalog catalog;

enum { MANIFEST_MAX_BYTES = 16 * 1024 * 1024 };

typedef struct {
    media_info media; /* ROLE_VOLATILE if it could not be read */
    int64_t update_period_ms;
    bool shows_cut; /* had its end been lost, it would not have been read, or would pass for live */
    bool restarted, repackaged; /* as in mpd_learned: the title's stored segments are out of date */
} manifest_facts;

catalog *catalog_create(const current_config *settings);
void catalog_free(catalog *self);

/* What the catalog says of the target, or failing that its name. `range` may be NULL. */
media_info catalog_identify(catalog *self, const char *target, const mpd_range *range);

/* The same for one slice of the target, or for WHOLE_RESOURCE. */
media_info catalog_identify_slice(catalog *self, const char *target, uint64_t slice);

typedef struct {
    text target; /* the caller frees it */
    bool ranged;
    mpd_range range;
} catalog_location;

/* As mpd_catalog_ladder; and as mpd_catalog_switch, or mpd_catalog_next when `rung` is negative. */
bool catalog_ladder(catalog *self, const char *target, const mpd_range *range, mpd_ladder *ladder);
bool catalog_next(catalog *self, const char *target, const mpd_range *range, int rung,
                  catalog_location *following);

/* Whether the title's manifest lists the target, whole or by range, whichever title wins the claim. */
bool catalog_title_lists(catalog *self, uint64_t title, const char *target);

/* Appends the path of the title's manifest, if the title is known. */
void catalog_append_path(catalog *self, uint64_t title, text *path);

/* Parses the manifest, gzip or not, and learns its title. A failure is counted and logged. The times are as
 * in mpd_source; for one that was saved, `now_ms` is when it was first learned. Not for a worker. */
manifest_facts catalog_learn(catalog *self, const char *target, span bytes, int64_t now_ms, int64_t age_ms);
/* Whether a reference from the root, in the manifest at this target, would be taken for another path. */
bool catalog_needs_relative_paths(const catalog *self, const char *target);

/* A manifest, or the sidx of a single file, that the catalog has taken in. */
typedef struct {
    uint64_t title; /* the manifest's own id */
    const char *target;
    span bytes;
    bool is_index;
    uint64_t offset;  /* of an index, in its file */
    int64_t since_ms; /* of a manifest: when its first version was learned */
} title_source;

/* Set it before the catalog is shared. */
void catalog_on_learn(catalog *self, void (*learned)(void *context, const title_source *source),
                      void *context);
/* Appends the id of each manifest, as a uint64_t. */
void catalog_list(catalog *self, text *ids);
void catalog_report_unread(const char *target, unsigned long line, const char *cause);

/* As mpd_catalog_index_range. */
bool catalog_index_range(catalog *self, const char *target, mpd_range *range);
/* Learns the sidx among `bytes`, which start at `offset` in the target. Not for a worker. */
void catalog_learn_index(catalog *self, const char *target, span bytes, uint64_t offset);
/* Appends the targets of the title's single files that lack an index, a line each. */
void catalog_list_unindexed(catalog *self, uint64_t title, text *targets);

/* Whether it has the manifest with this id. A title's id is that of one of its manifests. */
bool catalog_knows(catalog *self, uint64_t id);
/* As mpd_catalog_visit_tracks, with the catalog locked. */
bool catalog_visit_tracks(catalog *self, uint64_t title,
                          void (*visit)(void *context, const mpd_title_track *track), void *context);
/* As mpd_catalog_weigh. */
uint32_t catalog_weigh(catalog *self, const char *target, uint64_t bytes);

/* Adds the titles whose manifest is at the selector's path. Visits every title. */
void catalog_select(catalog *self, selector *which);
/* Adds, while there is room, the ids by which other nodes may know parts of its titles. */
void catalog_select_names(catalog *self, selector *which);

mpd_catalog_usage catalog_measure(catalog *self);
