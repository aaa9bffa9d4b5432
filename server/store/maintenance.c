#include "server/store/maintenance.h"

#include <malloc.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* The copy costs about as much as it saves on this many hits. */
enum { HITS_TO_PROMOTE = 4 };

enum { HEAP_SLACK_BYTES = 8 * 1024 * 1024, MAX_PENDING_BYTES = 16 * 1024 * 1024 };

typedef struct {
    task work;
    store *owner;
    cached hit;
} promotion;

/* A queued promotion keeps its body alive after eviction, so the queue is bounded. */
static _Atomic uint64_t pending_bytes;

static void promote(task *work)
{
    promotion *self = CONTAINER_OF(work, promotion, work);
    body *copy = self->hit.entry->retired ? NULL : body_copy_to_file(self->hit.body);
    if (copy)
        store_replace_body(self->owner, self->hit, copy);
    else
        self->hit.body->hits = 0;
    body_release(copy);
    pending_bytes -= self->hit.body->size;
    cached_release(&self->hit);
    free(self);
    maintenance_trim_heap();
}

void maintenance_promote(store *owner, loop_thread *thread, cached hit)
{
    if (hit.body->file >= 0 || hit.body->size < BODY_LARGE_SIZE || pending_bytes > MAX_PENDING_BYTES ||
        !body_files_available() || hit.body->hits >= HITS_TO_PROMOTE || ++hit.body->hits != HITS_TO_PROMOTE)
        return;
    promotion *self = malloc(sizeof *self);
    if (!self)
        return;
    *self = (promotion){.work.run = promote, .owner = owner, .hit = cached_retain(hit)};
    pending_bytes += hit.body->size;
    loop_thread_post(thread, &self->work);
}

/* Resident memory that is neither a body nor a mapped file. */
static int64_t resident_overhead(void)
{
    char line[128];
    FILE *file = fopen("/proc/self/statm", "re");
    if (!file)
        return 0;
    span rest = span_of(fgets(line, sizeof line, file));
    fclose(file);
    uint64_t resident, shared;
    span_cut(&rest, ' ');
    if (!span_to_number(span_cut(&rest, ' '), &resident) || !span_to_number(span_cut(&rest, ' '), &shared))
        return 0;
    return (int64_t)(resident - shared) * sysconf(_SC_PAGESIZE) -
           (int64_t)(body_heap_bytes() + chunks_idle_bytes());
}

/* Freed chunks are worth keeping for the next fill, but not once bodies have moved to files for good. */
void maintenance_trim_heap(void)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static int64_t lowest_overhead;
    if (pthread_mutex_trylock(&lock) != 0)
        return;
    while (chunks_trim_some())
        continue;
    int64_t overhead = resident_overhead();
    if (overhead > lowest_overhead + HEAP_SLACK_BYTES) {
        malloc_trim(0);
        lowest_overhead = resident_overhead();
    } else if (overhead < lowest_overhead) {
        lowest_overhead = overhead;
    }
    pthread_mutex_unlock(&lock);
}
