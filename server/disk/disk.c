/* Starting and stopping, and the store's calls. */
#include "server/disk/state.h"

#include "server/base/clock.h"
#include "server/base/counters.h"
#include "server/base/log.h"
#include "server/http/site_route.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <utlist.h>

enum { MIN_QUEUE_BYTES = 32 * 1024 * 1024, MAX_OPEN_FILES = 65536, RECOVERY_US = 2 * 1000 * 1000 };

static const double TICK_S = 0.5;

bool waiter_add(waiter **list, disk_callback done)
{
    waiter *added = malloc(sizeof *added);
    if (!added)
        return false;
    added->done = done;
    LL_PREPEND(*list, added);
    return true;
}

void waiters_wake(waiter *list, body *loaded)
{
    waiter *each, *next;
    LL_FOREACH_SAFE (list, each, next) {
        each->done.call(each->done.context, loaded ? body_retain(loaded) : NULL);
        free(each);
    }
}

void disk_note_write(disk *self, int error)
{
    if (error) {
        counter_add(DISK_WRITE_ERRORS, 1);
        self->failed_us = clock_steady_us();
        if (!atomic_exchange(&self->failing, true))
            log_warn("cannot write to %s: %s; new objects are kept in memory", self->path, strerror(error));
        if (error == ENOSPC || error == EDQUOT)
            space_note_full(self);
    } else if (self->failing && clock_steady_us() - self->failed_us > RECOVERY_US &&
               atomic_exchange(&self->failing, false)) {
        log_info("%s can be written again", self->path);
    }
}

void disk_note_removal(disk *self, int error)
{
    if (!error)
        return;
    self->removal_failed = true;
    disk_note_write(self, error);
}

disk_item *disk_find(disk *self, uint64_t id, uint64_t serial)
{
    disk_item *found = (disk_item *)store_item(self->store, id);
    return found && found->serial == serial ? found : NULL;
}

static void on_added(void *context, item *added)
{
    disk *self = context;
    disk_item *holder = (disk_item *)added;
    holder->serial = self->next_serial++;
    added->stored.body->serial = holder->serial;
    reload_condemn(self, entry_url(added->stored.entry));
    if (!memory_tier_enter(self, holder, PLACE_UNSAVED)) {
        store_drop_item(self->store, added);
        return;
    }
    if (store_is_evicting(self->store))
        writer_save_waiting(self);
    else
        writer_save(self, holder);
    memory_tier_trim(self);
}

static bool on_renewing(void *context, item *kept, cached response)
{
    const disk_item *holder = (disk_item *)kept;
    if (response.body->serial != holder->serial)
        return false;
    writer_renew(context, holder, response);
    return true;
}

static bool on_expired(void *context, item *kept)
{
    return writer_expire(context, (disk_item *)kept);
}

static void on_removed(void *context, item *gone, bool purged)
{
    writer_remove(context, (disk_item *)gone, purged);
    memory_tier_leave(context, (disk_item *)gone);
}

static void on_url_dropped(void *context, span url)
{
    reload_condemn(context, url);
    writer_invalidate(context, url);
}

static void on_lending(void *context, uint64_t bytes)
{
    disk *self = context;
    self->lent_bytes = bytes;
    memory_tier_trim(self);
}

static const store_backing backing = {.item_size = sizeof(disk_item),
                                      .added = on_added,
                                      .renewing = on_renewing,
                                      .expired = on_expired,
                                      .removed = on_removed,
                                      .url_dropped = on_url_dropped,
                                      .lending = on_lending,
                                      .begin_purge = purges_begin,
                                      .end_purge = purges_end};

static void on_tick(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)loop, (void)events;
    disk *self = CONTAINER_OF(timer, disk, tick);
    store_lock(self->store);
    memory_tier_close_old_files(self);
    writer_save_waiting(self);
    store_unlock(self->store);
    space_check_if_due(self);
    purges_maintain(self);
    snapshot_save(self);
}

bool disk_is_of_origin(const disk *self, span target, uint32_t *origin_tag)
{
    if (!*origin_tag) /* an earlier release had one origin, and sealed the folder with it */
        *origin_tag = origin_tag_of(self->folder.seed);
    const config *settings = site_target_settings(*self->settings, target);
    return settings && settings->origin_tag == *origin_tag;
}

disk *disk_open(const current_config *current)
{
    const config *settings = *current;
    disk *self = malloc(sizeof *self);
    if (!self) {
        log_fatal("out of memory");
        return NULL;
    }
    signal(SIGXFSZ, SIG_IGN); /* a limit on file sizes is one more way to be full */
    struct rlimit files = {0};
    getrlimit(RLIMIT_NOFILE, &files);
    uint64_t half = settings->cache_size / 2;
    *self =
        (disk){.settings = current,
               .path = strdup(settings->cache_dir),
               .memory_size = settings->cache_size,
               .disk_size = settings->disk_size,
               .space.capacity = settings->disk_size,
               .max_open_files = files.rlim_cur / 8 < MAX_OPEN_FILES ? files.rlim_cur / 8 : MAX_OPEN_FILES,
               .max_queued_bytes = half > MIN_QUEUE_BYTES ? half : MIN_QUEUE_BYTES,
               .purges_lock = PTHREAD_MUTEX_INITIALIZER,
               .manifests_lock = PTHREAD_MUTEX_INITIALIZER};
    if (!self->path)
        log_fatal("out of memory");
    if (!self->path || !folder_claim(&self->folder, self->path, config_origin_hash(settings))) {
        free(self->path);
        free(self);
        return NULL;
    }
    self->next_serial = self->folder.first_serial;
    return self;
}

bool disk_start(disk *self, store *backed, catalog *titles)
{
    self->store = backed;
    self->catalog = titles;
    for (size_t i = 0; i < READER_COUNT; i++) {
        if (!(self->readers[i] = loop_thread_spawn("disk-reader")))
            return false;
    }
    self->writer = loop_thread_spawn("disk-writer");
    self->reloader = loop_thread_spawn("disk-reloader");
    if (!self->writer || !self->reloader || !purges_restore(self) || !loop_thread_open(&self->maintenance))
        return false;
    store_set_backing(backed, &backing, self, self->memory_size);
    snapshot_restore(self);
    reload_start(self);
    ev_timer_init(&self->tick, on_tick, TICK_S, TICK_S);
    ev_timer_start(self->maintenance.loop, &self->tick);
    return loop_thread_start(&self->maintenance, "disk-chores");
}

void disk_end_waits(disk *self)
{
    if (!self || !self->writer || !self->reloader)
        return;
    store_lock(self->store);
    self->stopping = true;
    writer_save_waiting(self);
    store_unlock(self->store);
    loop_thread_flush(self->reloader);
    for (size_t i = 0; i < READER_COUNT; i++)
        loop_thread_flush(self->readers[i]);
    loop_thread_flush(self->writer);
}

void disk_free(disk *self)
{
    if (!self)
        return;
    if (self->maintenance.loop) {
        loop_thread_stop(&self->maintenance);
        loop_thread_close(&self->maintenance);
        /* The threads give each other work, which a second round finishes. */
        disk_end_waits(self);
        purges_maintain(self);
        disk_end_waits(self);
        purges_maintain(self);
        snapshot_save(self);
    }
    for (size_t i = 0; i < READER_COUNT; i++)
        loop_thread_free(self->readers[i]);
    loop_thread_free(self->reloader);
    loop_thread_free(self->writer);
    for (place where = 0; where < PLACE_COUNT; where++) {
        while (self->places[where].oldest)
            memory_tier_leave(self, self->places[where].oldest->holder);
    }
    reload_free(self);
    purges_free(self);
    folder_release(&self->folder);
    free(self->path);
    free(self);
}

disk_usage disk_measure(disk *self)
{
    store_lock(self->store);
    disk_usage usage = {.memory_bytes = self->memory_bytes,
                        .queued_bytes = self->queued_bytes,
                        .unsaved_objects =
                            self->places[PLACE_QUEUED].count + self->places[PLACE_UNSAVED].count,
                        .open_files = self->places[PLACE_OPEN].count,
                        .reloading = self->reload.running,
                        .failing = self->failing};
    store_unlock(self->store);
    return usage;
}
