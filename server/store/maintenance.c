#include "server/store/maintenance.h"

#include "server/base/clock.h"

#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

/* A file's pages must be cleared, filled and freed, and the body's chunks given back and taken anew. It takes
 * about this many hits to repay that. */
enum { HITS_TO_PROMOTE = 32 };

/* Fills come in bursts, so their chunks are kept for this long after the last. */
enum { BUSY_S = 5, MIN_IDLE_BYTES = 4 * 1024 * 1024 };

enum {
    TRIM_STEP_BYTES = 8 * 1024 * 1024,
    HEAP_SLACK_BYTES = 8 * 1024 * 1024,
    MAX_PENDING_BYTES = 16 * 1024 * 1024
};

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
    maintenance_trim_heap(self->owner);
    free(self);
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

/* Free heap that a trim could not return, since it shares its pages with blocks in use. */
static int64_t stranded_bytes(int64_t overhead)
{
    struct mallinfo2 heap = mallinfo2();
    int64_t small_bodies = (int64_t)(body_heap_bytes() - chunks_taken_bytes());
    int64_t unused = overhead + small_bodies - (int64_t)(heap.uordblks + heap.hblkhd);
    return MAX(0, MIN(unused, (int64_t)heap.fordblks));
}

void maintenance_trim_heap(store *owner)
{
    static int64_t lowest_overhead, overhead_in_use;
    static uint32_t busy_until_s;
    if (chunks_were_taken())
        busy_until_s = clock_steady_s() + BUSY_S;
    uint64_t spare = clock_steady_s() < busy_until_s ? store_spare_bytes(owner) : 0;
    while (chunks_trim_some(spare > MIN_IDLE_BYTES ? spare : MIN_IDLE_BYTES))
        continue;
    int64_t overhead = resident_overhead();
    if (overhead > lowest_overhead + HEAP_SLACK_BYTES) {
        malloc_trim(0);
        overhead = lowest_overhead = resident_overhead();
        overhead_in_use = overhead - stranded_bytes(overhead);
    }
    lowest_overhead = MIN(lowest_overhead, overhead);
    overhead_in_use = MIN(overhead_in_use, overhead);
    store_note_stranded(owner, (uint64_t)(lowest_overhead - overhead_in_use));
}

typedef struct {
    task work;
    store *owner;
} trimming;

/* While it is TRIM_STEP_BYTES or more, a trim is queued. */
static _Atomic uint64_t arrived_bytes;

static void trim_after_arrivals(task *work)
{
    store *owner = CONTAINER_OF(work, trimming, work)->owner;
    arrived_bytes = 0;
    maintenance_trim_heap(owner);
}

void maintenance_note_arrival(store *owner, loop_thread *thread, uint64_t size)
{
    static trimming job;
    uint64_t before = atomic_fetch_add(&arrived_bytes, size);
    if (before >= TRIM_STEP_BYTES || before + size < TRIM_STEP_BYTES)
        return;
    job = (trimming){.work.run = trim_after_arrivals, .owner = owner};
    loop_thread_post(thread, &job.work);
}
