/* One running cache: what its workers share. */
#pragma once

#include "server/base/tasks.h"
#include "server/config/config.h"
#include "server/disk/disk.h"
#include "server/store/store.h"
#include "server/upstream/folder.h"

typedef struct worker worker;
typedef struct titles titles;
typedef struct learner learner;
typedef struct mesh mesh;
typedef struct playback playback;
typedef struct playback_lane playback_lane;
typedef struct fill_table fill_table;

typedef struct node {
    const config *_Atomic settings;
    unsigned most_connections; /* that the descriptor limit allows */
    const char *origin_url;    /* for a folder, a made-up one */
    folder_server *folder;
    char instance[17]; /* random, and never shown to viewers: names this process in CDN-Loop */
    char *pages_folder;
    int64_t started_ms;

    store *store;
    disk *disk; /* NULL without --cache-dir */
    titles *titles;
    fill_table *fills;
    mesh *mesh;
    playback *playback;
    learner *learner;    /* NULL without --model */
    task_thread *parser; /* reads manifests */
    task_thread *scribe; /* writes the access log */
    task_thread *upkeep; /* moves bodies to files, trims the heap */

    int listener;
    worker **workers;
    size_t worker_count;
} node;

/* Starts serving. NULL on failure, after printing the cause. `settings` and `model`, which may be NULL, must
 * outlive the node. */
node *node_start(const config *settings, const struct learned_model *model);

/* New requests use these settings, which must outlive the node too. */
void node_apply(node *self, const config *settings);

/* Lets requests in progress finish, for a while, then stops and frees everything. */
void node_stop(node *self);
