/* The node's catalog, behind a lock and addressed by paths on the origin. Safe from any thread. */
#pragma once

#include "server/runtime/node.h"

enum { MANIFEST_MAX_BYTES = 16 * 1024 * 1024 };

typedef struct {
    subject subject; /* ROLE_PLAYLIST if it could not be read */
    int64_t update_period_ms;
    bool restarted;
} manifest_facts;

titles *titles_create(const char *origin_url, size_t most_bytes);
void titles_free(titles *self);

/* What the catalog says of the target, or failing that its name. `range` may be NULL. */
subject titles_identify(titles *self, const char *target, const mpd_range *range);

/* The same for one slice of the target, or for WHOLE_RESOURCE. */
subject titles_identify_slice(titles *self, const char *target, uint64_t slice);

/* As mpd_catalog_ladder; and as mpd_catalog_switch, or mpd_catalog_next when `rung` is negative. */
bool titles_ladder(titles *self, const char *target, const mpd_range *range, mpd_ladder *ladder);
bool titles_next(titles *self, const char *target, const mpd_range *range, int rung, mpd_location *next);

/* Appends the path of the title's manifest, if the title is known. */
void titles_append_path(titles *self, uint64_t title, text *path);

/* Parses the manifest, gzip or not, and learns its title. A failure is counted and logged. Not for a worker.
 */
manifest_facts titles_learn(titles *self, const char *target, span bytes);
/* Appends the manifest with its references to the origin made relative. False if it needs no change, or
 * cannot be read. `signed_paths` says that viewers' paths start with a token. Not for a worker. */
bool titles_rewrite(const titles *self, const char *target, span xml, bool signed_paths, text *rewritten);

/* Bounds the bytes that wait for the parser's thread. False if there is no room for these. */
bool titles_join_queue(titles *self, size_t bytes);
void titles_leave_queue(titles *self, size_t bytes);

/* A manifest, or the sidx of a single file, that the catalog has taken in. */
typedef struct {
    uint64_t title;
    const char *target;
    span bytes;
    bool is_index;
    uint64_t offset; /* of an index, in its file */
} title_source;

/* Set it before the catalog is shared. */
void titles_on_learn(titles *self, void (*learned)(void *context, const title_source *source), void *context);
/* Appends the id of each title, as a uint64_t. */
void titles_list(titles *self, text *ids);
void titles_report_unread(const char *target, unsigned long line, const char *cause);

/* As mpd_catalog_index_range. */
bool titles_index_range(titles *self, const char *target, mpd_range *range);
/* Learns the sidx among `bytes`, which start at `offset` in the target. Not for a worker. */
void titles_learn_index(titles *self, const char *target, span bytes, uint64_t offset);
/* Appends the targets of the title's single files that lack an index, a line each. */
void titles_list_unindexed(titles *self, uint64_t title, text *targets);

/* On a manifest hit: marks its title as in use, or has the parser learn it again if the catalog dropped it.
 */
void titles_refresh(node *owner, cached manifest);

/* Calls `read`, unless it is NULL, with the title's manifest and the catalog locked. False for an unknown
 * title. */
bool titles_read(titles *self, uint64_t title, void (*read)(void *context, const mpd_manifest *manifest),
                 void *context);

/* Adds the titles whose manifest is at the selector's path. Visits every title. */
void titles_select(titles *self, selector *which);

mpd_catalog_usage titles_measure(titles *self);
