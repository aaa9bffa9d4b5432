/* The requests in some logs, and the objects that they were for. Of views, the objects are titles. */
#pragma once

#include "contrib/sim/replay/log_file.h"
#include "mpd/catalog/catalog.h"
#include "policies/reference/world.h"
#include "server/base/text.h"

#define HASH_NONFATAL_OOM 1
#include <uthash.h>

typedef struct {
    UT_hash_handle hh;
    uint32_t number, size;
    uint32_t variant; /* of its first request */
    bool variants_differ, sizes_differ;
    mpd_segment segment; /* its title is 0 if no manifest lists it */
    bool partial, has_range;
    mpd_range range;
    char path[]; /* then, for a part of a file, what tells it from the others */
} logged_object;

/* All zeros is empty. */
typedef struct {
    log_kind kind;          /* of every log; this and the catalog are set before any is read */
    mpd_catalog *catalog;   /* owned */
    logged_object *objects; /* a hash table */
    uint32_t object_count;
    world_request *requests; /* as the logs list them, with seconds since 1970 */
    size_t request_count, request_room, listed_count;
    size_t skipped[SKIP_REASONS]; /* lines */
    bool has_sites;               /* other than the default one */
} history;

/* Adds the rest of an open log as the requests of that node's viewers. On failure `error` names the file and
 * the cause. */
bool history_read(history *self, log_file *file, int node, text *error);
void history_clear(history *self);
