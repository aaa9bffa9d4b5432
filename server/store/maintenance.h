/* Keeps memory in shape, off the workers. */
#pragma once

#include "server/base/loop_thread.h"
#include "server/store/store.h"

/* On a hit: has a large heap body that proves popular copied to a file, on `thread`, so that later hits go by
 * sendfile. */
void maintenance_promote(store *owner, loop_thread *thread, cached hit);

/* Returns freed heap to the system when much of it has built up. Cheap otherwise; safe from any thread. */
void maintenance_trim_heap(void);
