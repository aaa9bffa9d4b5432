#include "server/catalog/backlog.h"

#include "server/base/hash.h"
#include "server/http/target.h"

#include <assert.h>
#include <stdlib.h>
#include <utlist.h>

enum {
    /* A path has this much however full the node is: passing a manifest on takes a window of the same size,
     * and most live manifests are smaller. */
    ALLOWANCE_BYTES = 256 * 1024,
    /* Seconds of parsing. Past that, a path's own viewers are better off with their manifests unread. */
    MAX_PATH_BYTES = 64 * 1024 * 1024,
    /* What any job costs besides its bytes, so that empty ones cannot overtake for ever. */
    BASE_COST = 1024,
};

struct path_backlog {
    UT_hash_handle hh;
    uint64_t key;
    size_t jobs, bytes; /* reserved */
    task *queue;
    path_backlog *prev, *next; /* in `turns`, while `queue` is not empty */
};

/* NULL when memory ran out. */
static path_backlog *join_path(backlog *self, const char *target)
{
    uint64_t key = hash_secret(target, (size_t)target_path_length(target));
    path_backlog *path;
    HASH_FIND(hh, self->paths, &key, sizeof key, path);
    if (!path) {
        if (!(path = calloc(1, sizeof *path)))
            return NULL;
        path->key = key;
        HASH_ADD(hh, self->paths, key, sizeof key, path);
        if (!path->hh.tbl) {
            free(path);
            return NULL;
        }
    }
    path->jobs++;
    return path;
}

/* One manifest may take all the room that is left. Several of one path must leave as much as they take. */
static bool fits(const backlog *self, const backlog_job *job, size_t more, uint64_t room)
{
    uint64_t of_path = job->path->bytes + more, of_all = self->bytes + more;
    if (more == 0 || of_path <= ALLOWANCE_BYTES)
        return true;
    if (of_all > room)
        return false;
    return job->path->bytes == job->bytes || (of_path <= room - of_all && of_path <= MAX_PATH_BYTES);
}

bool backlog_reserve(backlog *self, backlog_job *job, const char *target, size_t bytes, uint64_t room)
{
    size_t more = bytes > job->bytes ? bytes - job->bytes : 0;
    if (job->path && more == 0)
        return true;
    pthread_mutex_lock(&self->lock);
    if (!job->path)
        job->path = join_path(self, target);
    bool granted = job->path && fits(self, job, more, room);
    if (granted) {
        job->bytes += more;
        job->path->bytes += more;
        self->bytes += more;
    }
    pthread_mutex_unlock(&self->lock);
    return granted;
}

void backlog_release(backlog *self, backlog_job *job)
{
    path_backlog *path = job->path;
    if (!path)
        return;
    pthread_mutex_lock(&self->lock);
    assert(path->jobs > 0 && path->bytes >= job->bytes && self->bytes >= job->bytes);
    path->bytes -= job->bytes;
    self->bytes -= job->bytes;
    if (--path->jobs == 0) {
        assert(!path->queue && path->bytes == 0);
        HASH_DEL(self->paths, path);
        free(path);
    }
    pthread_mutex_unlock(&self->lock);
    job->path = NULL;
    job->bytes = 0;
}

bool backlog_push(backlog *self, backlog_job *job, size_t cost)
{
    assert(job->path);
    job->cost = BASE_COST + cost;
    pthread_mutex_lock(&self->lock);
    if (!job->path->queue)
        DL_APPEND(self->turns, job->path);
    DL_APPEND(job->path->queue, &job->work);
    bool was_idle = !self->draining;
    self->draining = true;
    pthread_mutex_unlock(&self->lock);
    return was_idle;
}

static size_t next_cost(const path_backlog *path)
{
    return CONTAINER_OF(path->queue, backlog_job, work)->cost;
}

/* The cheapest job goes first, so a small manifest passes large ones even if each has a path of its own. The
 * path that has waited longest is credited with whatever overtook it, so its turn comes. */
static path_backlog *choose_path(backlog *self)
{
    path_backlog *chosen = self->turns;
    assert(self->overtaken <= next_cost(chosen));
    size_t lowest = next_cost(chosen) - self->overtaken;
    for (path_backlog *each = chosen->next; each; each = each->next) {
        if (next_cost(each) < lowest) {
            lowest = next_cost(each);
            chosen = each;
        }
    }
    self->overtaken = chosen == self->turns ? 0 : self->overtaken + lowest;
    return chosen;
}

backlog_job *backlog_pop(backlog *self)
{
    task *work = NULL;
    pthread_mutex_lock(&self->lock);
    self->draining = self->turns != NULL;
    if (self->turns) {
        path_backlog *path = choose_path(self);
        work = path->queue;
        DL_DELETE(path->queue, work);
        DL_DELETE(self->turns, path);
        if (path->queue)
            DL_APPEND(self->turns, path);
    }
    pthread_mutex_unlock(&self->lock);
    return work ? CONTAINER_OF(work, backlog_job, work) : NULL;
}
