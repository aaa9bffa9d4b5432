#include "server/runtime/node.h"

#include "server/base/clock.h"
#include "server/base/log.h"
#include "server/config/s3_credentials.h"
#include "server/runtime/worker.h"
#include "server/store/maintenance.h"

#include <limits.h>
#include <malloc.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>
#include <utlist.h>

enum {
    STOP_POLL_US = 2000,
    FIRST_READ_US = 10000, /* for a connection that was accepted just before the stop */
    HEAP_TRIM_BYTES = 16 * 1024 * 1024,
    HEAP_MAP_BYTES = 512 * 1024,
    CACHED_FILES_DIVISOR = 10, /* the response caches' share of the descriptors for clients */
};
static const double CHORES_PERIOD_S = 0.25;

struct node {
    current_config settings;
    char instance[17]; /* random, and never shown to viewers: names this process in CDN-Loop */
    listener listener;
    store *store;
    disk *disk; /* NULL without --cache-dir */
    catalog *catalog;
    manifest_parser parser;
    mesh *mesh;
    fill_table *fills;
    playback *playback;
    learner *learner; /* NULL without --model */
    admin admin;
    loop_thread *log_writer, *maintenance;
    worker *workers;
    size_t worker_count; /* that have started */
    ev_timer chores;     /* on the first worker */
    task slow_chores;
    atomic_bool doing_slow_chores;
};

/* Returns how many descriptors there are for clients. */
static unsigned prepare_process(void)
{
    struct rlimit files = {0};
    getrlimit(RLIMIT_NOFILE, &files);
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
    /* The rest is for connections. Past this, large bodies stay on the heap. */
    body_set_file_limit(files.rlim_cur / 4 < 1000000 ? (unsigned)(files.rlim_cur / 4) : 1000000);

    /* So that maintenance_trim_heap decides when freed memory goes back to the system. */
    mallopt(M_TRIM_THRESHOLD, HEAP_TRIM_BYTES);
    mallopt(M_MMAP_THRESHOLD, HEAP_MAP_BYTES);
    return files.rlim_cur / 2 < INT_MAX ? (unsigned)(files.rlim_cur * 11 / 20) : INT_MAX;
}

static void on_purging(void *context, const selector *which)
{
    fill_table_cancel(((node *)context)->fills, which);
}

static void collect_stats(void *context, text *json)
{
    admin_print_stats(&((node *)context)->admin, json);
}

static void on_fetch_started(void *context, const fetch_order *missed)
{
    prefetch_give_way(((node *)context)->playback, missed);
}

static void on_fetch_completed(void *context, const fetch_report *report)
{
    node *self = context;
    playback_record_fetch(self->playback, report);
    maintenance_note_arrival(self->store, self->maintenance, report->response.body->size);
    if (self->learner && report->storable)
        learner_note_stored(self->learner, report->response.entry);
}

static void do_slow_chores(task *work)
{
    node *self = CONTAINER_OF(work, node, slow_chores);
    policy_end_pins(store_lock(self->store), clock_wall_ms());
    store_unlock(self->store);
    maintenance_trim_heap(self->store);
    s3_credentials_refresh_all(self->settings);
    self->doing_slow_chores = false;
}

static void on_chores(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)loop, (void)events;
    node *self = CONTAINER_OF(timer, node, chores);
    fill_table_expire_prefetches(self->fills, clock_wall_ms());
    if (self->workers->proxy.draining)
        return;
    if (self->learner)
        learner_tick(self->learner, &self->workers->fetcher);
    if (!atomic_exchange(&self->doing_slow_chores, true))
        loop_thread_post(self->maintenance, &self->slow_chores);
}

static void start_chores(void *context)
{
    node *self = context;
    self->slow_chores.run = do_slow_chores;
    ev_timer_init(&self->chores, on_chores, CHORES_PERIOD_S, CHORES_PERIOD_S);
    ev_timer_start(self->workers->thread.loop, &self->chores);
}

static bool start_shared_parts(node *self, const struct learned_model *model)
{
    const config *settings = self->settings;
    policy_setup setup = {.capacity = self->disk ? settings->disk_size : settings->cache_size,
                          .upload_budget = settings->upload_budget,
                          .model = model,
                          .name = settings->name};
    memcpy(setup.pinned_quotas, settings->pinned_quotas, sizeof setup.pinned_quotas);
    if (!(self->store = store_create(settings->policy, setup)))
        return false;
    self->catalog = catalog_create(&self->settings);
    self->parser = (manifest_parser){.settings = &self->settings,
                                     .store = self->store,
                                     .catalog = self->catalog,
                                     .thread = loop_thread_spawn("parser")};
    self->mesh = mesh_create(&(mesh_setup){&self->settings,
                                           self->instance,
                                           self->store,
                                           self->disk,
                                           self->catalog,
                                           {on_purging, collect_stats, self}});
    self->listener.clients = client_limit_create(self->mesh);
    self->fills = fill_table_create(self->store);
    self->playback = playback_create(self->catalog, self->fills, settings->workers);
    self->learner = model ? learner_start(model, self->store) : NULL;
    self->log_writer = loop_thread_spawn("log-writer");
    self->maintenance = loop_thread_spawn("maintenance");
    self->admin = (admin){.settings = &self->settings,
                          .pages_folder = admin_locate_pages(),
                          .started_ms = clock_wall_ms(),
                          .connections = &self->listener.connections,
                          .store = self->store,
                          .disk = self->disk,
                          .catalog = self->catalog,
                          .mesh = self->mesh,
                          .fills = self->fills,
                          .playback = self->playback,
                          .learner = self->learner};
    return self->catalog && self->parser.thread && self->mesh && self->listener.clients && self->fills &&
           self->playback && (self->learner || !model) && self->log_writer && self->maintenance &&
           (!self->disk || disk_start(self->disk, self->store, self->catalog));
}

static bool start_worker(node *self)
{
    worker *added = &self->workers[self->worker_count];
    unsigned cached_files =
        self->listener.max_connections / CACHED_FILES_DIVISOR / (unsigned)self->settings->workers;
    added->demand.store = self->store;
    added->acceptor.listener = &self->listener;
    added->fetcher = (fetcher){.settings = &self->settings,
                               .instance = self->instance,
                               .store = self->store,
                               .catalog = self->catalog,
                               .parser = &self->parser,
                               .mesh = self->mesh,
                               .fills = self->fills,
                               .observer = {on_fetch_started, on_fetch_completed, self}};
    added->proxy = (proxy){.settings = &self->settings,
                           .instance = self->instance,
                           .store = self->store,
                           .disk = self->disk,
                           .catalog = self->catalog,
                           .parser = &self->parser,
                           .mesh = self->mesh,
                           .fills = self->fills,
                           .maintenance = self->maintenance,
                           .playback = playback_attach(self->playback, self->worker_count, &added->fetcher),
                           .responses = response_cache_create(cached_files),
                           .log.writer = self->log_writer};
    if (!worker_start(added, &self->admin)) {
        worker_stop(added);
        return false;
    }
    LL_APPEND(self->listener.acceptors, &added->acceptor);
    self->worker_count++;
    return true;
}

static void on_each_worker(node *self, void (*step)(void *each))
{
    for (size_t i = 0; i < self->worker_count; i++)
        loop_thread_call(&self->workers[i].thread, step, &self->workers[i]);
}

/* Programs look for "listening on", which must stay the line of --listen alone. */
static void log_other_port(const listen_port *port, const char *words)
{
    if (port->socket < 0)
        return;
    char address[ADDRESS_TEXT_SIZE];
    listen_port_describe(port, address);
    log_info("%s://%s", words, address);
}

static bool start_serving(node *self)
{
    self->workers = calloc(self->settings->workers, sizeof *self->workers);
    do {
        if (!self->workers || !start_worker(self))
            return false;
    } while (self->worker_count < self->settings->workers);
    loop_thread_call(&self->workers->thread, start_chores, self);
    char address[ADDRESS_TEXT_SIZE];
    listen_port_describe(&self->listener.ports[PORT_MAIN], address);
    if (!mesh_start(self->mesh, address))
        return false;
    /* Only now, or the misses of viewers who are already waiting would pass the parents by. */
    on_each_worker(self, worker_accept);
    log_info("listening on %s://%s", config_scheme(self->settings), address);
    log_other_port(&self->listener.ports[PORT_TLS], "serving TLS at https");
    log_other_port(&self->listener.ports[PORT_ADMIN], "serving the admin routes at http");
    return true;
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
    self->settings = settings;
    self->listener = (listener){.settings = &self->settings, .max_connections = prepare_process()};
    if (!listener_open(&self->listener)) {
        free(self);
        return NULL;
    }
    if (!settings->cache_dir || (self->disk = disk_open(&self->settings))) {
        if (start_shared_parts(self, model) && start_serving(self))
            return self;
        log_fatal("cannot start: not enough memory, threads or file descriptors");
    }
    node_stop(self);
    return NULL;
}

void node_apply(node *self, const config *settings)
{
    self->settings = settings;
    mesh_reconsider_peers(self->mesh);
}

void node_fail_health(node *self)
{
    self->admin.is_leaving = true;
}

static void await_zero(const atomic_uint *count, int64_t deadline_us)
{
    while (*count && clock_steady_us() < deadline_us)
        usleep(STOP_POLL_US);
}

/* A front end cannot close while an exchange waits. So first nothing new may be waited for, then the fetches
 * are counted down, which leaves no fill that can grow, and then the exchanges that have yet to be woken. */
static void stop_serving(node *self)
{
    on_each_worker(self, worker_drain);
    /* The sockets stay open while the workers run, since libev takes a stopped watcher's descriptor out of
     * epoll only at its next event. */
    listener_shut(&self->listener);
    int64_t deadline_us = clock_steady_us() + self->settings->drain_timeout_ms * 1000;
    usleep(FIRST_READ_US);
    for (size_t i = 0; i < self->worker_count; i++)
        await_zero(&self->workers[i].proxy.open_exchanges, deadline_us);

    on_each_worker(self, worker_close_fetcher);
    disk_end_waits(self->disk);
    if (self->mesh)
        mesh_stop(self->mesh);
    for (size_t i = 0; i < self->worker_count; i++)
        await_zero(&self->workers[i].fetcher.outstanding, INT64_MAX);
    for (size_t i = 0; i < self->worker_count; i++)
        await_zero(&self->workers[i].proxy.waiting_exchanges, INT64_MAX);
    on_each_worker(self, worker_close_connections);
}

void node_stop(node *self)
{
    stop_serving(self);
    for (size_t i = 0; i < self->worker_count; i++)
        worker_stop(&self->workers[i]);
    listener_close(&self->listener);
    client_limit_free(self->listener.clients);
    loop_thread_free(self->parser.thread);
    loop_thread_free(self->maintenance);
    loop_thread_free(self->log_writer);
    learner_free(self->learner);
    disk_free(self->disk);
    mesh_free(self->mesh);
    playback_free(self->playback);
    fill_table_free(self->fills);
    catalog_free(self->catalog);
    store_free(self->store);
    free(self->workers);
    free(self->admin.pages_folder);
    free(self);
}
