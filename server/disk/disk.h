/* Backs the store with a folder: see docs/deployment.md. Safe from any thread. Only disk_open, disk_start,
 * disk_record_purges, disk_end_waits and disk_free block. */
#pragma once

#include "server/catalog/catalog.h"
#include "server/config/config.h"
#include "server/store/store.h"

typedef struct disk disk;

/* Claims the folder. NULL after printing the cause. */
disk *disk_open(const current_config *current);
/* Restores demand and the catalog, and starts to reload the objects. The store is empty and not yet shared.
 */
bool disk_start(disk *self, store *backed, catalog *titles);
/* Wakes whoever waits, and lets nobody wait from then on. Accepts NULL. */
void disk_end_waits(disk *self);
/* Finishes the writes. The store may only be freed afterwards. Accepts NULL. */
void disk_free(disk *self);

/* Returns 0 once every purge and expiry so far would outlast a power cut, or else an errno. Without this call
 * they are recorded within a second. */
int disk_record_purges(disk *self);

/* Called once, on a thread of the disk, with no lock held. It takes the reference to `loaded`, if any. */
typedef struct {
    void (*call)(void *context, body *loaded);
    void *context;
} disk_callback;

/* Each of these returns whether `done` will be called. */

/* Waits while the URL may have records that are not yet in the index. */
bool disk_await_url(disk *self, span url, disk_callback done);
/* Waits for the bytes of a cold body. `loaded` has the same serial, and is still cold if they could not be
 * read. It is NULL if the object has left the store. */
bool disk_await_body(disk *self, cached cold, disk_callback done);
/* Waits until no invalidated object could come back after a crash. */
bool disk_await_invalidations(disk *self, disk_callback done);
/* From the store's demote callback: copies a victim's body to the heap before its files go. */
bool disk_rescue_victim(disk *self, cached victim, disk_callback done);

typedef struct {
    uint64_t memory_bytes, queued_bytes, unsaved_objects, open_files;
    bool reloading, failing;
} disk_usage;

disk_usage disk_measure(disk *self);
