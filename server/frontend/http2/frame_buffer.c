/* nghttp2 keeps 16 KiB for each session to build frames in, which is a third of what an idle connection
 * costs. It has no call to free that. So its allocator notes the buffer, and the pages go back to the system
 * while it is empty. */
#include "server/frontend/http2/state.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

enum { FRAME_BYTES = 16384 };

/* It is the one allocation of that size while a session is made, when `session` is not yet set. */
static void *reallocate(void *old, size_t size, void *context)
{
    http2_connection *self = context;
    if (old && old == self->frame_buffer)
        self->frame_buffer = NULL;
    if (old || self->session || size < FRAME_BYTES)
        return realloc(old, size);
    void *aligned = NULL;
    return posix_memalign(&aligned, (size_t)getpagesize(), size) == 0 ? (self->frame_buffer = aligned) : NULL;
}

static void *allocate(size_t size, void *context)
{
    (void)context;
    return malloc(size);
}

static void *allocate_zeroed(size_t count, size_t size, void *context)
{
    (void)context;
    return calloc(count, size);
}

static void release(void *block, void *context)
{
    http2_connection *self = context;
    if (block == self->frame_buffer)
        self->frame_buffer = NULL;
    free(block);
}

nghttp2_mem frame_buffer_allocator(http2_connection *self)
{
    return (nghttp2_mem){self, allocate, release, allocate_zeroed, reallocate};
}

void frame_buffer_rest(http2_connection *self)
{
    size_t page = (size_t)getpagesize();
    if (self->frame_buffer && !self->is_resting && !nghttp2_session_want_write(self->session)) {
        madvise(self->frame_buffer, FRAME_BYTES / page * page, MADV_DONTNEED);
        self->is_resting = true;
    }
}
