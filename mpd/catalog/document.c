#include "mpd/catalog/document.h"

#include <stdarg.h>
#include <stdio.h>

__attribute__((format(printf, 3, 0))) static void record_failure(mpd_document *document, unsigned long line,
                                                                 const char *format, va_list arguments)
{
    if (document->failed)
        return;
    document->failed = true;
    document->error->line = line;
    vsnprintf(document->error->cause, sizeof document->error->cause, format, arguments);
}

bool mpd_fail_at(mpd_document *document, unsigned long line, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    record_failure(document, line, format, arguments);
    va_end(arguments);
    return false;
}

bool mpd_fail_limit_at(mpd_document *document, unsigned long line, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    record_failure(document, line, format, arguments);
    va_end(arguments);
    document->over_limit = true;
    return false;
}

static void *checked(mpd_document *document, const mpd_arena *arena, void *memory)
{
    if (!memory && arena->over_limit)
        mpd_fail_limit_at(document, 0, "the manifest needs more than %d MiB of memory", MPD_MAX_MEMORY >> 20);
    else if (!memory)
        mpd_fail_limit_at(document, 0, "out of memory");
    return memory;
}

void *mpd_allocate(mpd_document *document, mpd_arena *arena, size_t count, size_t size)
{
    return checked(document, arena, mpd_arena_allocate(arena, count, size));
}

const char *mpd_copy(mpd_document *document, mpd_arena *arena, const char *text, size_t size)
{
    return checked(document, arena, mpd_arena_copy(arena, text, size));
}
