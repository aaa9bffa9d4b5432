/* A line for each request. Each worker gathers its lines, and one thread writes them all. */
#pragma once

#include "server/base/tasks.h"
#include "server/base/text.h"

struct exchange;

typedef struct {
    task_thread *writer;
    text lines;
} access_log_buffer;

/* Takes the descriptor, in place of the last; -1 for none. */
void access_log_send_to(int file);

/* Both run on the worker's thread. */
void access_log_note(access_log_buffer *self, const struct exchange *ended, bool completed);
void access_log_flush(access_log_buffer *self);
