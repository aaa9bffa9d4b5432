/* Fetches a plan's objects a few at a time, then asks whether the node still has them. */
#include "server/commands/warm.h"

#include "server/base/clock.h"
#include "server/base/log.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    EXIT_NOT_KEPT = 3,
    MAX_FAILURES = 20,
    BAR_WIDTH = 30,
    PLAIN_LINES = 10,
    REDRAW_US = 100 * 1000,
    SETTLE_US = 200 * 1000
};

typedef struct loader {
    const warm_options *options;
    warm_object *objects;
    size_t count;
    int64_t pinned_until_s;
    bool on_terminal;
    void (*step)(struct loader *self, warm_client *client, warm_object *object);
    atomic_size_t next, failures, kept;
    pthread_mutex_t lock; /* for the output, and what follows */
    size_t loaded;
    uint64_t bytes;
    int64_t drawn_us;
} loader;

static double mebibytes(const loader *self)
{
    return (double)self->bytes / (1024 * 1024);
}

static void clear_bar(const loader *self)
{
    if (self->on_terminal)
        fputs("\r\033[K", stdout);
    fflush(stdout);
}

static void show_progress(loader *self)
{
    size_t done = self->loaded + self->failures;
    int64_t now_us = clock_steady_us();
    if (self->on_terminal ? now_us < self->drawn_us + REDRAW_US && done < self->count
                          : done * PLAIN_LINES / self->count == (done - 1) * PLAIN_LINES / self->count)
        return;
    self->drawn_us = now_us;
    if (self->on_terminal) {
        char bar[BAR_WIDTH + 1] = "";
        memset(bar, '#', done * BAR_WIDTH / self->count);
        printf("\r[%-*s] ", BAR_WIDTH, bar);
    }
    printf("%3zu%%  %zu of %zu objects, %.1f MiB%s", 100 * done / self->count, done, self->count,
           mebibytes(self), self->on_terminal ? "" : "\n");
    fflush(stdout);
}

static bool request_object(warm_client *client, const warm_object *object, bool only_if_cached)
{
    uint64_t first = object->slice * SLICE_SIZE;
    mpd_range range = {first, only_if_cached ? first : first + SLICE_SIZE - 1};
    return warm_get(client, (warm_request){object->path, object->slice == WHOLE_RESOURCE ? NULL : &range,
                                           NULL, only_if_cached});
}

static void load(loader *self, warm_client *client, warm_object *object)
{
    object->loaded = (!self->options->admin_token || warm_announce(client, object, self->pinned_until_s)) &&
                     request_object(client, object, false);
    char *reached = object->loaded ? strdup(text_string(&client->path)) : NULL;
    if (reached) {
        free(object->path);
        object->path = reached;
    }
    pthread_mutex_lock(&self->lock);
    if (object->loaded) {
        self->loaded++;
        self->bytes += client->bytes;
    } else {
        span shown = warm_shown_path(object->path);
        self->failures++;
        clear_bar(self);
        log_fatal("%.*s: %s", (int)shown.size, shown.data, client->cause);
    }
    show_progress(self);
    pthread_mutex_unlock(&self->lock);
}

static void check(loader *self, warm_client *client, warm_object *object)
{
    if (object->loaded && !object->kept && request_object(client, object, true)) {
        object->kept = true;
        self->kept++;
    }
}

static void *work(void *context)
{
    loader *self = context;
    warm_client client = {.options = self->options};
    for (size_t i; self->failures < MAX_FAILURES && (i = self->next++) < self->count;)
        self->step(self, &client, &self->objects[i]);
    warm_client_close(&client);
    return NULL;
}

static void run_pass(loader *self, void (*step)(loader *self, warm_client *client, warm_object *object))
{
    pthread_t threads[WARM_MAX_PARALLEL];
    size_t started = 0;
    self->step = step;
    self->next = 0;
    while (started + 1 < self->options->parallel && pthread_create(&threads[started], NULL, work, self) == 0)
        started++;
    work(self);
    while (started > 0)
        pthread_join(threads[--started], NULL);
}

static int report_what_stayed(loader *self)
{
    run_pass(self, check);
    if (self->kept < self->loaded) {
        usleep(SETTLE_US); /* a response may end just before it is stored */
        run_pass(self, check);
    }
    if (self->kept == self->loaded) {
        puts("All of them are in the cache.");
        return EXIT_SUCCESS;
    }
    printf("%zu of them did not stay in this node's cache. They may not fit, or the origin may forbid "
           "caching.\n%s\n",
           self->loaded - self->kept,
           self->pinned_until_s ? "Make the plan for a smaller cache, or wait for an earlier plan to expire."
           : self->options->admin_token
               ? "Raise --viewers, or load less with --minutes or --max-bitrate."
               : "A full cache keeps what viewers ask for: give --admin-token-file to "
                 "tell it that they are coming.");
    return EXIT_NOT_KEPT;
}

/* So that a wrong token is reported once. A 400 is about this object alone, whose site may be the only one
 * that the node lacks. */
static bool is_token_taken(const warm_options *options, const warm_object *object)
{
    warm_options trial = *options;
    trial.viewers = 0;
    warm_client client = {.options = &trial};
    bool taken = warm_announce(&client, object, 0) || client.status == 400;
    if (!taken)
        log_fatal("cannot announce the viewers: %s", client.cause);
    warm_client_close(&client);
    return taken;
}

int warm_load(warm_plan *plan, const warm_options *options)
{
    loader self = {.options = options,
                   .objects = (void *)plan->objects.data,
                   .count = plan->count,
                   .pinned_until_s = plan->pinned_until_s,
                   .on_terminal = isatty(STDOUT_FILENO),
                   .lock = PTHREAD_MUTEX_INITIALIZER};
    if (plan->count == 0)
        return EXIT_SUCCESS;
    if (options->admin_token && !is_token_taken(options, self.objects))
        return EXIT_FAILURE;
    int64_t began_us = clock_steady_us();
    run_pass(&self, load);
    clear_bar(&self);
    printf("Loaded %zu of %zu objects, %.1f MiB, in %.1f s.\n", self.loaded, self.count, mebibytes(&self),
           (double)(clock_steady_us() - began_us) / 1e6);
    if (plan->elsewhere)
        printf("Left out %zu on other hosts.\n", plan->elsewhere);
    if (!self.failures)
        return report_what_stayed(&self);
    printf("%zu failed%s.\n", self.failures,
           self.loaded + self.failures < self.count ? ", so the rest were not tried" : "");
    return EXIT_FAILURE;
}
