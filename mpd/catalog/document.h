/* A manifest's text while it is read: its scratch memory, and why it was refused. */
#pragma once

#include "mpd/catalog/arena.h"
#include "mpd/catalog/manifest.h"

/* The first failure is kept, and later ones are ignored, so a series of reads needs one check at its end. */
typedef struct {
    mpd_arena arena;
    mpd_error *error;
    bool failed;
    bool over_limit; /* the failure is the whole manifest's, wherever it showed */
    bool utf16, big_endian;
} mpd_document;

/* Always false. `line` may be 0. */
bool mpd_fail_at(mpd_document *document, unsigned long line, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
/* The same, for a limit on the whole manifest. */
bool mpd_fail_limit_at(mpd_document *document, unsigned long line, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
/* As mpd_arena_allocate and mpd_arena_copy, but a failure is recorded. */
void *mpd_allocate(mpd_document *document, mpd_arena *arena, size_t count, size_t size);
const char *mpd_copy(mpd_document *document, mpd_arena *arena, const char *text, size_t size);
