#include "mpd/catalog/arena.h"

#include <stdalign.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { MIN_CHUNK = 1024, ALIGNMENT = alignof(uint64_t) };

struct mpd_chunk {
    struct mpd_chunk *next;
    size_t used, capacity;
    alignas(ALIGNMENT) char bytes[];
};

static struct mpd_chunk *add_chunk(mpd_arena *arena, size_t needed)
{
    /* Growing by an eighth keeps the unused tail small, which matters with many small titles. */
    size_t usual = MIN_CHUNK + arena->bytes / 8;
    size_t capacity = needed > usual ? needed : usual;
    size_t total = sizeof(struct mpd_chunk) + capacity;
    if (total > arena->limit - arena->bytes) {
        arena->over_limit = true;
        return NULL;
    }
    struct mpd_chunk *chunk = calloc(1, total);
    if (!chunk)
        return NULL;
    chunk->capacity = capacity;
    arena->bytes += total;
    /* A chunk that is full from the start goes behind the one that still has room. */
    struct mpd_chunk **place = arena->chunks && capacity == needed ? &arena->chunks->next : &arena->chunks;
    chunk->next = *place;
    *place = chunk;
    return chunk;
}

void *mpd_arena_allocate(mpd_arena *arena, size_t count, size_t size)
{
    size_t needed;
    if (__builtin_mul_overflow(count, size, &needed) || needed > arena->limit) {
        arena->over_limit = true;
        return NULL;
    }
    needed = (needed + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
    struct mpd_chunk *chunk = arena->chunks;
    if (!chunk || chunk->capacity - chunk->used < needed)
        chunk = add_chunk(arena, needed);
    if (!chunk)
        return NULL;
    chunk->used += needed;
    return chunk->bytes + chunk->used - needed;
}

char *mpd_arena_copy(mpd_arena *arena, const char *text, size_t size)
{
    char *copy = mpd_arena_allocate(arena, size + 1, 1);
    if (copy)
        memcpy(copy, text, size);
    return copy;
}

void mpd_arena_free(mpd_arena *arena)
{
    while (arena->chunks) {
        struct mpd_chunk *next = arena->chunks->next;
        free(arena->chunks);
        arena->chunks = next;
    }
    arena->bytes = 0;
}
