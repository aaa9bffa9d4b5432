#include "tests/unit/disk/rig.h"

#include "server/base/clock.h"
#include "server/catalog/catalog.h"
#include "tests/unit/settings.h"

#include <semaphore.h>
#include <stdlib.h>
#include <string.h>

enum { HOUR_MS = 60 * 60 * 1000 };

rig rig_start(const char *folder, uint64_t memory_size, uint64_t disk_size)
{
    config *loaded = SETTINGS_FROM("--origin=http://origin.invalid", "--catalog-size=1M", "--disk-size=1M",
                                   "--cache-dir", folder);
    loaded->cache_size = memory_size;
    loaded->disk_size = disk_size;
    current_config *settings = malloc(sizeof *settings);
    *settings = loaded;
    rig self = {store_create("ripple", (policy_setup){.capacity = disk_size}), disk_open(settings),
                catalog_create(settings), settings};
    if (!self.store || !self.disk || !self.catalog || !disk_start(self.disk, self.store, self.catalog))
        abort();
    return self;
}

void rig_stop(rig *self)
{
    disk_free(self->disk);
    catalog_free(self->catalog);
    store_free(self->store);
    config_free((config *)*self->settings);
    free(self->settings);
}

static text bytes_of(const char *url, size_t size)
{
    text run = {0}, bytes = {0};
    for (int i = 0; i < 64; i++)
        text_add(&run, url);
    while (bytes.size < size)
        text_append(&bytes, run.data, run.size);
    text_free(&run);
    bytes.size = size;
    return bytes;
}

void rig_put(const rig *self, const char *url, size_t size)
{
    static const char headers[] = "ETag\0\"1\"";
    static const atomic_bool cancelled;
    entry_facts facts = {.status = 200, .slice = WHOLE_RESOURCE, .freshness = {clock_wall_ms(), HOUR_MS}};
    cached response = {entry_create(&facts, span_of(url), span_of(""), (span){headers, sizeof headers}),
                       body_create()};
    text bytes = bytes_of(url, size);
    body_append(response.body, text_span(&bytes), size);
    store_offer(self->store, response, &cancelled);
    cached_release(&response);
    text_free(&bytes);
}

typedef struct {
    sem_t done;
    body *loaded;
} waiting;

static void on_done(void *context, body *loaded)
{
    waiting *self = context;
    self->loaded = loaded;
    sem_post(&self->done);
}

ssize_t rig_get(const rig *self, const char *url)
{
    waiting wait = {0};
    disk_callback done = {on_done, &wait};
    sem_init(&wait.done, 0, 0);
    if (disk_await_url(self->disk, span_of(url), done))
        sem_wait(&wait.done);
    cached found;
    if (index_find(store_index(self->store), span_of(url), hash_secret(url, strlen(url)), &found) &&
        found.body->cold) {
        if (disk_await_body(self->disk, found, done))
            sem_wait(&wait.done);
        body_release(found.body);
        found.body = wait.loaded;
    }
    ssize_t size = RIG_ABSENT;
    if (found.body) {
        text got = {0}, expected = bytes_of(url, found.body->size);
        bool right = body_flatten(found.body, &got) && span_equals(text_span(&got), text_span(&expected));
        size = right ? (ssize_t)got.size : RIG_WRONG_BYTES;
        text_free(&got);
        text_free(&expected);
    }
    cached_release(&found);
    sem_destroy(&wait.done);
    return size;
}
