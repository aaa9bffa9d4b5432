/* The manifests that are being gathered or wait for the parser, by path. It shares out their memory and the
 * parser's time, so that no path's manifests can keep out another's. Safe from any thread. */
#pragma once

#include "server/base/tasks.h"

#include <stdatomic.h>
#include <stdint.h>

typedef struct path_backlog path_backlog;

/* Start from {0}. */
typedef struct {
    task work;
    path_backlog *path; /* NULL until it has reserved, and once it has released */
    size_t bytes, cost;
} backlog_job;

/* Start from {0}. It owns nothing once every job has released. */
typedef struct {
    pthread_mutex_t lock;
    path_backlog *paths; /* a hash table */
    path_backlog *turns; /* those with a job queued, the longest unserved first */
    size_t overtaken;    /* the cost of the jobs that went ahead of the first of those */
    bool draining;
    atomic_size_t bytes;
} backlog;

/* Raises the job's reservation to `bytes`, which may be 0. `room` is what all jobs together may have. False,
 * with the earlier reservation kept, if it does not fit. */
bool backlog_reserve(backlog *self, backlog_job *job, const char *target, size_t bytes, uint64_t room);
/* For a job that is not queued. Accepts one that has reserved nothing. */
void backlog_release(backlog *self, backlog_job *job);

/* Queues a job that has reserved. `cost` is the bytes that it will parse. True if the caller must see to it
 * that jobs are popped until none is left. */
bool backlog_push(backlog *self, backlog_job *job, size_t cost);
/* NULL when none is left. One path's jobs come in order, so a manifest's versions do. */
backlog_job *backlog_pop(backlog *self);
