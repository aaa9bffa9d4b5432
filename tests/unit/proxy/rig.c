#include "tests/unit/proxy/rig.h"

#include "server/frontend/request_parser.h"
#include "server/http/headers.h"
#include "server/proxy/respond.h"

#include <netinet/in.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <utlist.h>

static struct {
    config *loaded;
    current_config settings;
    loop_thread thread; /* never started: settle runs its loop */
    manifest_parser parser;
    demand_batch demand;
    fetcher fetcher;
    proxy proxy;
    admin admin;
    atomic_uint connections;
    viewer *viewers;
} rig;

static void on_purging(void *context, const selector *which)
{
    fill_table_cancel(context, which);
}

static void on_started(void *context, const fetch_order *missed)
{
    prefetch_give_way(context, missed);
}

static void on_completed(void *context, const fetch_report *report)
{
    playback_record_fetch(context, report);
}

static void load_settings(const char *options)
{
    char *words = strdup(options), *argv[32] = {"ripplecache", "--origin", ORIGIN, "--name", "edge"};
    char error[CONFIG_ERROR_SIZE];
    int argc = 5;
    for (char *rest = words; rest && *rest;)
        argv[argc++] = strsep(&rest, " ");
    ck_assert_msg(config_load(argc, argv, &rig.loaded, error) == CONFIG_LOADED, "%s", error);
    rig.settings = rig.loaded;
    free(words);
}

void rig_open(const char *options)
{
    static const char instance[] = "0123456789abcdef";
    memset(&rig, 0, sizeof rig);
    load_settings(options);
    loop_thread_open(&rig.thread);
    store *cache = store_create(rig.loaded->policy, (policy_setup){.capacity = rig.loaded->cache_size});
    catalog *titles = catalog_create(&rig.settings);
    fill_table *fills = fill_table_create(cache);
    playback *viewing = playback_create(titles, fills, 1);
    mesh *peers =
        mesh_create(&(mesh_setup){&rig.settings, instance, cache, NULL, titles, {on_purging, NULL, fills}});
    rig.demand.store = cache;
    rig.parser = (manifest_parser){
        .settings = &rig.settings, .store = cache, .catalog = titles, .thread = loop_thread_spawn("parser")};
    rig.fetcher = (fetcher){.settings = &rig.settings,
                            .instance = instance,
                            .store = cache,
                            .catalog = titles,
                            .parser = &rig.parser,
                            .mesh = peers,
                            .fills = fills,
                            .observer = {on_started, on_completed, viewing},
                            .thread = &rig.thread,
                            .demand = &rig.demand};
    rig.proxy = (proxy){.settings = &rig.settings,
                        .instance = instance,
                        .store = cache,
                        .catalog = titles,
                        .parser = &rig.parser,
                        .mesh = peers,
                        .fills = fills,
                        .thread = &rig.thread,
                        .demand = &rig.demand,
                        .fetcher = &rig.fetcher,
                        .playback = playback_attach(viewing, 0, &rig.fetcher),
                        .responses = response_cache_create(0)};
    rig.admin = (admin){.settings = &rig.settings,
                        .connections = &rig.connections,
                        .store = cache,
                        .catalog = titles,
                        .mesh = peers,
                        .fills = fills,
                        .playback = viewing};
}

void rig_close(void)
{
    fetcher_close(&rig.fetcher);
    settle();
    ck_assert_uint_eq(rig.fetcher.outstanding, 0);
    ck_assert_uint_eq(rig.proxy.waiting_exchanges, 0);
    viewer *each, *next;
    LL_FOREACH_SAFE (rig.viewers, each, next) {
        leave(each);
        text_free(&each->headers);
        text_free(&each->body);
        free(each);
    }
    ck_assert_uint_eq(rig.proxy.open_exchanges, 0);
    forget_transfers();
    proxy_free_spare(&rig.proxy);
    response_cache_free(rig.proxy.responses);
    loop_thread_free(rig.parser.thread);
    mesh_free(rig.admin.mesh);
    playback_free(rig.admin.playback);
    fill_table_free(rig.admin.fills);
    catalog_free(rig.admin.catalog);
    store_free(rig.admin.store);
    loop_thread_close(&rig.thread);
    config_free(rig.loaded);
    ck_assert_uint_eq(body_heap_bytes(), 0);
}

TCase *rig_case(const char *name)
{
    TCase *cases = tcase_create(name);
    tcase_add_checked_fixture(cases, NULL, rig_close);
    return cases;
}

proxy *rig_proxy(void)
{
    return &rig.proxy;
}

void settle(void)
{
    do {
        ev_run(rig.thread.loop, EVRUN_NOWAIT);
        loop_thread_flush(rig.parser.thread);
    } while (rig.thread.mailbox);
}

void advance(int64_t ms)
{
    fake_now_ms += ms;
    response_cache_sweep(rig.proxy.responses);
    fill_table_expire_prefetches(rig.proxy.fills, fake_now_ms);
    playback_tick(rig.proxy.playback);
    settle();
}

static viewer *viewer_of(const exchange *carried)
{
    return CONTAINER_OF(carried->connection, viewer, connection);
}

static void end_response(viewer *self, bool complete)
{
    self->complete = complete;
    self->cut = !complete;
    exchange_close(self->exchange, complete);
    self->exchange = NULL;
}

static void pull(viewer *self)
{
    char block[16384];
    uint64_t length = self->exchange->response.length;
    ssize_t got = 1;
    while (!self->stalled && self->body.size < length && got > 0) {
        uint64_t left = length - self->body.size;
        if ((got = stream_read(self->exchange, block, left < sizeof block ? left : sizeof block)) > 0)
            text_append(&self->body, block, (size_t)got);
    }
    if (!self->stalled && got != FILL_WAIT)
        end_response(self, got > 0 || (got == FILL_END && length == LENGTH_UNKNOWN));
}

/* The exchange is still in use when it responds, so the rest is done afterwards, as by a real front end. */
static void carry_on(viewer *self)
{
    if (!self->status)
        dispatch(self->exchange, &rig.admin);
    if (self->status && !self->exchange->cached && self->exchange->response.content == CONTENT_STREAM)
        pull(self);
    else if (self->status)
        end_response(self, true);
}

static void respond(exchange *answered, http_response *response)
{
    viewer *self = viewer_of(answered);
    self->status = response->status;
    text_append(&self->headers, response->headers.data, response->headers.size);
    if (response->content == CONTENT_TEXT)
        text_append(&self->body, response->bytes.data, response->bytes.size);
    while (response->content == CONTENT_MEMORY && self->body.size < response->length) {
        span piece = body_piece(response->memory, response->offset + self->body.size);
        uint64_t left = response->length - self->body.size;
        text_append(&self->body, piece.data, piece.size < left ? piece.size : left);
    }
}

static void suspend(exchange *waiting)
{
    viewer_of(waiting)->suspended = true;
}

static void resume(exchange *woken)
{
    viewer_of(woken)->suspended = false;
    carry_on(viewer_of(woken));
}

static void abort_exchange(exchange *failed)
{
    (void)failed;
    ck_abort_msg("out of memory");
}

viewer *ask(const char *method, const char *target, const char *fields)
{
    static const frontend_operations operations = {respond, suspend, resume, abort_exchange};
    static const struct sockaddr_in client = {.sin_family = AF_INET};
    viewer *self = malloc(sizeof *self);
    *self = (viewer){.connection = {.operations = &operations,
                                    .client = (const struct sockaddr *)&client,
                                    .viewer.socket = -1}};
    LL_PREPEND(rig.viewers, self);
    self->exchange = exchange_open(&rig.proxy, &self->connection);
    parse_target(self->exchange, target);
    text packed = {0};
    pack_fields(fields, &packed);
    if (!headers_find(text_span(&packed), "Host"))
        headers_add(&packed, "Host", "localhost");
    int count = 0;
    header field;
    for (span rest = text_span(&packed); headers_next(&rest, &field); count++)
        parse_field(self->exchange, span_of(field.name), span_of(field.value));
    text_free(&packed);
    parse_head(self->exchange, method, "HTTP/1.1", count);
    dispatch_admits(self->exchange);
    carry_on(self);
    settle();
    return self;
}

viewer *get(const char *target, const char *fields)
{
    return ask("GET", target, fields);
}

void read_on(viewer *stalled)
{
    stalled->stalled = false;
    if (!stalled->suspended)
        carry_on(stalled);
    settle();
}

void leave(viewer *self)
{
    if (self->exchange)
        end_response(self, false);
    settle();
}

const char *field_of(const text *headers, const char *name)
{
    const char *value = headers_find(text_span(headers), name);
    return value ? value : "";
}

bool status_has(const viewer *self, const char *words)
{
    return strstr(field_of(&self->headers, "Cache-Status"), words) != NULL;
}

viewer *miss(const char *target, const char *fields, const char *content)
{
    viewer *self = get(target, "");
    reply(take(target), 200, fields, content);
    assert_served(self, content);
    return self;
}

void add_suites(SRunner *runner)
{
    if (sodium_init() < 0)
        abort();
    hash_init();
    Suite *suite = suite_create("proxy");
    suite_add_tcase(suite, lookup_cases());
    suite_add_tcase(suite, fill_cases());
    suite_add_tcase(suite, manifest_cases());
    suite_add_tcase(suite, playback_cases());
    suite_add_tcase(suite, admin_cases());
    srunner_add_suite(runner, suite);
}
