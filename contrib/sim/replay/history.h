/* The requests in some access logs, and the objects that they were for. */
#pragma once

#include "mpd/catalog/catalog.h"
#include "policies/reference/world.h"
#include "server/base/text.h"

#define HASH_NONFATAL_OOM 1
#include <uthash.h>

typedef struct {
    UT_hash_handle hh;
    uint32_t number, size;
    mpd_segment segment; /* its title is 0 if no manifest lists it */
    bool partial, has_range;
    mpd_range range;
    char path[]; /* then, for a part of a file, what tells it from the others */
} logged_object;

/* All zeros is empty. */
typedef struct {
    mpd_catalog *catalog;   /* owned, and set before any log is read */
    logged_object *objects; /* a hash table */
    uint32_t object_count;
    world_request *requests; /* as the logs list them, with seconds since 1970 */
    size_t request_count, request_room, listed_count;
    bool has_sites; /* other than the default one */
} history;

/* Adds the log as the requests of that node's viewers. Bad lines are named on standard error and left out. On
 * failure `error` names the file and the cause. */
bool history_read(history *self, const char *file, int node, text *error);
void history_clear(history *self);
