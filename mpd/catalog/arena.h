/* Memory that is freed all at once, counted and bounded. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Start from {.limit = N}. */
typedef struct {
    struct mpd_chunk *chunks;
    size_t bytes, limit;
    bool over_limit;
} mpd_arena;

/* Zeroed. NULL past the limit or when memory ran out. */
void *mpd_arena_allocate(mpd_arena *arena, size_t count, size_t size);
char *mpd_arena_copy(mpd_arena *arena, const char *text, size_t size);
void mpd_arena_free(mpd_arena *arena);
