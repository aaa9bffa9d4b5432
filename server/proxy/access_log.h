/* A line for each request. Workers gather lines, and a thread of the node's writes them. */
#pragma once

#include "server/runtime/node.h"

struct exchange;

/* Takes the descriptor, in place of the last; -1 for none. */
void access_log_send_to(int file);

/* Both run on the worker's thread. */
void access_log_note(const struct exchange *ended, bool completed);
void access_log_flush(worker *self);
