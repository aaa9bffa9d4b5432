#include "server/runtime/node.h"

#include "server/admin/pages.h"
#include "server/base/clock.h"
#include "server/base/log.h"
#include "server/peer/mesh.h"
#include "server/playback/playback.h"
#include "server/proxy/fill_table.h"
#include "server/proxy/titles.h"
#include "server/runtime/learner.h"
#include "server/runtime/listener.h"
#include "server/runtime/worker.h"

#include <limits.h>
#include <malloc.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

enum { DRAIN_POLL_US = 10000, HEAP_TOP_PAD = 8 * 1024 * 1024 };

/* Returns how many descriptors there are for clients. */
static unsigned prepare_process(void)
{
    struct rlimit files = {0};
    getrlimit(RLIMIT_NOFILE, &files);
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
    /* The rest is for connections. Past this, large bodies stay on the heap. */
    body_set_file_limit(files.rlim_cur / 4 < 1000000 ? (unsigned)(files.rlim_cur / 4) : 1000000);

    /* Each fill takes and frees megabytes; upkeep_trim_heap decides when they go back to the system. */
    mallopt(M_TRIM_THRESHOLD, 2 * HEAP_TOP_PAD);
    mallopt(M_MMAP_THRESHOLD, 512 * 1024);
    return files.rlim_cur / 2 < INT_MAX ? (unsigned)(files.rlim_cur * 11 / 20) : INT_MAX;
}

static bool start_parts(node *self, const struct learned_model *model)
{
    const config *settings = self->settings;
    self->origin_url = settings->origin_is_folder ? "http://folder.invalid" : settings->origin;
    if (settings->origin_is_folder && !(self->folder = folder_server_start(settings->origin)))
        return false;
    self->pages_folder = pages_locate();
    policy_setup setup = {.capacity = self->disk ? settings->disk_size : settings->cache_size,
                          .upload_budget = settings->upload_budget,
                          .model = model,
                          .name = settings->name};
    memcpy(setup.pinned_quotas, settings->pinned_quotas, sizeof setup.pinned_quotas);
    self->store = store_create(settings->policy, setup);
    self->mesh = self->store ? mesh_create(self) : NULL;
    self->titles = titles_create(self->origin_url, settings->catalog_size);
    self->playback = playback_create();
    self->fills = fill_table_create();
    self->parser = task_thread_start("parser");
    self->scribe = task_thread_start("scribe");
    self->upkeep = task_thread_start("upkeep");
    self->workers = calloc(settings->workers, sizeof(worker *));
    if (!self->mesh || !self->titles || !self->fills || !self->playback || !self->parser || !self->scribe ||
        !self->upkeep || !self->workers)
        return false;
    if (model && !(self->learner = learner_start(self, model)))
        return false;
    if (self->disk && !disk_start(self->disk, self->store, self->titles))
        return false;
    while (self->worker_count < settings->workers) {
        worker *started = worker_start(self);
        if (!started)
            return false;
        self->workers[self->worker_count++] = started;
    }
    return true;
}

static void on_each_worker(node *self, void (*step)(worker *each))
{
    for (size_t i = 0; i < self->worker_count; i++)
        worker_call(self->workers[i], step);
}

node *node_start(const config *settings, const struct learned_model *model)
{
    node *self = calloc(1, sizeof *self);
    if (!self) {
        log_fatal("out of memory");
        return NULL;
    }
    unsigned char instance[sizeof self->instance / 2];
    randombytes_buf(instance, sizeof instance);
    sodium_bin2hex(self->instance, sizeof self->instance, instance, sizeof instance);
    self->most_connections = prepare_process();
    self->settings = settings;
    self->started_ms = clock_wall_ms();
    self->listener = listener_open(&settings->listen);
    if (self->listener < 0) {
        free(self);
        return NULL;
    }
    if (settings->cache_dir && !(self->disk = disk_open(settings))) {
        node_stop(self);
        return NULL;
    }
    if (!start_parts(self, model)) {
        log_fatal("cannot start: not enough memory, threads or file descriptors");
        node_stop(self);
        return NULL;
    }
    /* Accepting comes first, or nodes that start together would wait for each other's health checks. */
    on_each_worker(self, listener_watch);
    if (!mesh_start(self->mesh)) {
        log_fatal("cannot start: not enough threads");
        node_stop(self);
        return NULL;
    }
    return self;
}

void node_apply(node *self, const config *settings)
{
    self->settings = settings;
    mesh_reconsider_peers(self->mesh);
}

static void drain(const node *self)
{
    int64_t deadline_us = clock_steady_us() + self->settings->drain_timeout_ms * 1000;
    usleep(DRAIN_POLL_US); /* a connection that was just accepted has yet to be read */
    for (size_t i = 0; i < self->worker_count; i++) {
        while (worker_is_busy(self->workers[i]) && clock_steady_us() < deadline_us)
            usleep(DRAIN_POLL_US);
    }
}

static void close_transfers(worker *each)
{
    transfer_pool_close(each->transfers);
}

static void do_nothing(worker *each)
{
    (void)each;
}

void node_stop(node *self)
{
    on_each_worker(self, listener_unwatch);
    close(self->listener);
    drain(self);

    /* A daemon cannot stop while a connection is suspended, so every fill must end and wake its readers. A
     * parsed manifest goes to its fill's worker and from there to the readers': two rounds of the mailboxes.
     */
    on_each_worker(self, close_transfers);
    disk_end_waits(self->disk);
    if (self->mesh)
        mesh_stop(self->mesh);
    if (self->parser)
        task_thread_flush(self->parser);
    if (self->upkeep)
        task_thread_flush(self->upkeep);
    learner_flush(self->learner);
    on_each_worker(self, do_nothing);
    on_each_worker(self, do_nothing);
    on_each_worker(self, worker_close_connections);

    task_thread_stop(self->parser);
    task_thread_stop(self->upkeep);
    task_thread_stop(self->scribe);
    for (size_t i = 0; i < self->worker_count; i++)
        worker_stop(self->workers[i]);
    if (self->folder)
        folder_server_stop(self->folder);
    learner_free(self->learner);
    disk_free(self->disk);
    mesh_free(self->mesh);
    playback_free(self->playback);
    fill_table_free(self->fills);
    titles_free(self->titles);
    store_free(self->store);
    free(self->workers);
    free(self->pages_folder);
    free(self);
}
