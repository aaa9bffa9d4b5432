/* A store with a disk and a catalog, and no network. A body's bytes follow from its URL and size. */
#pragma once

#include "server/disk/disk.h"

typedef struct {
    store *store;
    disk *disk;
    catalog *catalog;
    current_config *settings;
} rig;

rig rig_start(const char *folder, uint64_t memory_size, uint64_t disk_size);
void rig_stop(rig *self);
/* It is fresh for an hour. */
void rig_put(const rig *self, const char *url, size_t size);

enum { RIG_ABSENT = -1, RIG_WRONG_BYTES = -2 };
/* The size of the URL's body, as a request would get it. */
ssize_t rig_get(const rig *self, const char *url);
