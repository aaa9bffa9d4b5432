/* Keeps memory in shape, off the workers. */
#pragma once

#include "server/base/loop_thread.h"
#include "server/store/store.h"

/* On a hit: has a large heap body that proves popular copied to a file, on `thread`, so that later hits go by
 * sendfile. */
void maintenance_promote(store *owner, loop_thread *thread, cached hit);

/* A fast origin can replace small objects with large ones faster than a timer would return their heap. So
 * this has it trimmed, on `thread`, after every few megabytes that arrive. */
void maintenance_note_arrival(store *owner, loop_thread *thread, uint64_t size);

/* Returns freed heap to the system when much of it has built up. Cheap otherwise. Only on that thread. */
void maintenance_trim_heap(store *owner);
