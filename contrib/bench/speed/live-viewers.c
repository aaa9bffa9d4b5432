/* Many viewers of one growing segment. It parses no HTTP: each chunk ends with a byte that occurs nowhere
 * else. For each chunk that a viewer gets, it writes the chunk's index and CLOCK_MONOTONIC in milliseconds.
 */
#include <arpa/inet.h>
#include <ev.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { END_OF_CHUNK = 1, PATIENCE_SECONDS = 30 };

typedef struct {
    ev_io watcher; /* first, so that a watcher is its viewer */
    unsigned long chunks;
    size_t bytes;
} viewer;

static unsigned long chunk_count, chunk_bytes, unfinished;
static FILE *deliveries;

static void on_readable(struct ev_loop *loop, ev_io *watcher, int events)
{
    (void)events;
    static char buffer[256 * 1024];
    viewer *self = (viewer *)watcher;
    ssize_t size = read(watcher->fd, buffer, sizeof buffer);
    if (size <= 0) {
        ev_break(loop, EVBREAK_ALL);
        return;
    }
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    double now_ms = (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
    const char *end = buffer + size;
    for (const char *at = buffer; (at = memchr(at, END_OF_CHUNK, (size_t)(end - at))); at++)
        (void)fprintf(deliveries, "%lu %.3f\n", self->chunks++, now_ms);
    self->bytes += (size_t)size;
    if (self->chunks != chunk_count || self->bytes < chunk_count * chunk_bytes)
        return;
    ev_io_stop(loop, watcher);
    if (--unfinished == 0)
        ev_break(loop, EVBREAK_ALL);
}

static void on_timeout(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)timer, (void)events;
    ev_break(loop, EVBREAK_ALL);
}

static int join(struct ev_loop *loop, viewer *self, uint16_t port, const char *path)
{
    struct sockaddr_in address = {
        .sin_family = AF_INET, .sin_port = htons(port), .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    int connection = socket(AF_INET, SOCK_STREAM, 0);
    if (connection < 0)
        return 0;
    if (connect(connection, (struct sockaddr *)&address, sizeof address) != 0 ||
        dprintf(connection, "GET %s HTTP/1.1\r\nHost: 127.0.0.1:%u\r\n\r\n", path, port) < 0) {
        close(connection);
        return 0;
    }
    ev_io_init(&self->watcher, on_readable, connection, EV_READ);
    ev_io_start(loop, &self->watcher);
    return 1;
}

int main(int count, char **arguments)
{
    if (count != 7) {
        (void)fputs("Usage: live-viewers PORT PATH VIEWERS CHUNKS CHUNK-BYTES OUTPUT\n", stderr);
        return 2;
    }
    uint16_t port = (uint16_t)strtoul(arguments[1], NULL, 10);
    unfinished = strtoul(arguments[3], NULL, 10);
    chunk_count = strtoul(arguments[4], NULL, 10);
    chunk_bytes = strtoul(arguments[5], NULL, 10);
    deliveries = fopen(arguments[6], "we");
    viewer *viewers = calloc(unfinished, sizeof *viewers);
    struct ev_loop *loop = ev_default_loop(0);
    int ready = deliveries && viewers && loop;
    for (unsigned long i = 0; ready && i < unfinished; i++)
        ready = join(loop, &viewers[i], port, arguments[2]);
    if (ready) {
        ev_timer patience;
        ev_timer_init(&patience, on_timeout, PATIENCE_SECONDS, 0);
        ev_timer_start(loop, &patience);
        ev_run(loop, 0);
    } else {
        perror("live-viewers");
    }
    free(viewers);
    if (unfinished)
        (void)fprintf(stderr, "%lu viewers did not get the whole segment\n", unfinished);
    return !deliveries || fclose(deliveries) != 0 || unfinished;
}
