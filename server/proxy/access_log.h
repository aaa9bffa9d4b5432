/* A line for each request. Each worker gathers its lines, and one thread writes them all. */
#pragma once

#include "server/base/loop_thread.h"
#include "server/base/text.h"

struct exchange;

typedef struct {
    loop_thread *writer;
    text lines;
} access_log_buffer;

/* Both run on the worker's thread. */
void access_log_note(access_log_buffer *self, const struct exchange *ended, bool completed);
void access_log_flush(access_log_buffer *self);
