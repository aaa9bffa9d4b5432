#include "server/store/chunks.h"

#include "policies/mix.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <utlist.h>

#define HASH_FUNCTION(key, size, value) ((value) = (unsigned)mix_bits((uintptr_t) * (char *const *)(key)))
#define HASH_NONFATAL_OOM 1
#include <uthash.h>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size) ((void)0)
#define ASAN_UNPOISON_MEMORY_REGION(start, size) ((void)0)
#endif

enum { SLAB_CHUNKS = HUGE_PAGE_SIZE / BODY_CHUNK_SIZE };

/* A free chunk is either idle, and still has its memory, or hollow. */
typedef enum { IDLE, HOLLOW, KINDS } vacancy;

typedef struct slab {
    UT_hash_handle hh;
    char *start;
    uint32_t vacant[KINDS]; /* a bit for each chunk */
    struct slab *prev[KINDS], *next[KINDS];
} slab;

_Static_assert(SLAB_CHUNKS == 32, "a slab's chunks fit its masks");

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static slab *slabs, *with_vacancy[KINDS];
static atomic_uint idle_chunks, taken_chunks;
static atomic_bool was_taken;

static void set_vacant(slab *self, vacancy kind, uint32_t mask)
{
    if (mask && !self->vacant[kind])
        DL_PREPEND2(with_vacancy[kind], self, prev[kind], next[kind]);
    else if (!mask && self->vacant[kind])
        DL_DELETE2(with_vacancy[kind], self, prev[kind], next[kind]);
    if (kind == IDLE)
        idle_chunks += (unsigned)(__builtin_popcount(mask) - __builtin_popcount(self->vacant[kind]));
    self->vacant[kind] = mask;
}

static char *map_aligned(void)
{
    char *area =
        mmap(NULL, 2 * (size_t)HUGE_PAGE_SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (area == MAP_FAILED)
        return NULL;
    /* The upper of the two choices, so that slabs adjoin and the kernel merges their mappings. */
    size_t below = HUGE_PAGE_SIZE - (uintptr_t)area % HUGE_PAGE_SIZE;
    munmap(area, below);
    if (below < HUGE_PAGE_SIZE)
        munmap(area + below + HUGE_PAGE_SIZE, HUGE_PAGE_SIZE - below);
    madvise(area + below, HUGE_PAGE_SIZE, MADV_HUGEPAGE);
    return area + below;
}

static void add_slab(void)
{
    slab *added = calloc(1, sizeof *added);
    if (added && (added->start = map_aligned())) {
        HASH_ADD_PTR(slabs, start, added);
        if (added->hh.tbl) {
            set_vacant(added, IDLE, UINT32_MAX);
            return;
        }
        munmap(added->start, HUGE_PAGE_SIZE);
    }
    free(added);
}

char *chunk_take(void)
{
    char *chunk = NULL;
    atomic_store_explicit(&was_taken, true, memory_order_relaxed);
    pthread_mutex_lock(&lock);
    if (!with_vacancy[IDLE] && !with_vacancy[HOLLOW])
        add_slab();
    vacancy kind = with_vacancy[IDLE] ? IDLE : HOLLOW;
    slab *from = with_vacancy[kind];
    if (from) {
        uint32_t mask = from->vacant[kind];
        chunk = from->start + (size_t)__builtin_ctz(mask) * BODY_CHUNK_SIZE;
        set_vacant(from, kind, mask & (mask - 1));
        taken_chunks++;
        ASAN_UNPOISON_MEMORY_REGION(chunk, BODY_CHUNK_SIZE);
    }
    pthread_mutex_unlock(&lock);
    /* One call is cheaper than sixteen faults. */
    if (chunk && kind == HOLLOW)
        madvise(chunk, BODY_CHUNK_SIZE, MADV_POPULATE_WRITE);
    return chunk;
}

static slab *slab_of(char *chunk)
{
    char *start = chunk - (uintptr_t)chunk % HUGE_PAGE_SIZE;
    slab *found;
    HASH_FIND_PTR(slabs, &start, found);
    return found;
}

void chunk_give_back(char *chunk)
{
    ASAN_POISON_MEMORY_REGION(chunk, BODY_CHUNK_SIZE);
    pthread_mutex_lock(&lock);
    taken_chunks--;
    slab *home = slab_of(chunk);
    if (home)
        set_vacant(home, IDLE, home->vacant[IDLE] | 1U << (chunk - home->start) / BODY_CHUNK_SIZE);
    pthread_mutex_unlock(&lock);
}

static void unmap_slab(slab *empty)
{
    ASAN_UNPOISON_MEMORY_REGION(empty->start, HUGE_PAGE_SIZE);
    munmap(empty->start, HUGE_PAGE_SIZE);
    free(empty);
}

/* The chunks are in neither list meanwhile, so nobody takes them and the slab stays. */
static void hollow_out(slab *self, uint32_t mask)
{
    /* Or the kernel would fill the holes again, to make a huge page. */
    madvise(self->start, HUGE_PAGE_SIZE, MADV_NOHUGEPAGE);
    for (unsigned first = 0, end; first < SLAB_CHUNKS; first = end + 1) {
        for (end = first; end < SLAB_CHUNKS && mask >> end & 1;)
            end++;
        if (end > first)
            madvise(self->start + (size_t)first * BODY_CHUNK_SIZE, (size_t)(end - first) * BODY_CHUNK_SIZE,
                    MADV_DONTNEED);
    }
    pthread_mutex_lock(&lock);
    set_vacant(self, HOLLOW, self->vacant[HOLLOW] | mask);
    pthread_mutex_unlock(&lock);
}

/* Takes the idle chunks of the slab that has had some for longest. NULL if there are few enough. */
static slab *take_surplus(uint64_t kept_bytes, uint32_t *mask, bool *is_empty)
{
    pthread_mutex_lock(&lock);
    slab *chosen = chunks_idle_bytes() > kept_bytes && slabs && with_vacancy[IDLE]
                       ? with_vacancy[IDLE]->prev[IDLE]
                       : NULL;
    if (chosen) {
        *mask = chosen->vacant[IDLE];
        *is_empty = (*mask | chosen->vacant[HOLLOW]) == UINT32_MAX;
        set_vacant(chosen, IDLE, 0);
    }
    if (chosen && *is_empty) {
        set_vacant(chosen, HOLLOW, 0);
        HASH_DEL(slabs, chosen);
    }
    pthread_mutex_unlock(&lock);
    return chosen;
}

bool chunks_trim_some(uint64_t kept_bytes)
{
    uint32_t mask = 0;
    bool is_empty = false;
    slab *chosen = take_surplus(kept_bytes, &mask, &is_empty);
    if (!chosen)
        return false;
    if (is_empty)
        unmap_slab(chosen);
    else
        hollow_out(chosen, mask);
    return true;
}

bool chunks_were_taken(void)
{
    return atomic_exchange(&was_taken, false);
}

uint64_t chunks_taken_bytes(void)
{
    return (uint64_t)taken_chunks * BODY_CHUNK_SIZE;
}

uint64_t chunks_idle_bytes(void)
{
    return (uint64_t)idle_chunks * BODY_CHUNK_SIZE;
}
