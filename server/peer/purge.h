/* Purges: applied here, logged, and passed to every peer until each has confirmed them. */
#pragma once

#include "server/base/tasks.h"
#include "server/peer/mesh.h"

typedef struct purge_wait {
    task work;
    struct purge_wait *prev, *next;
    mesh *mesh;
    selector selector; /* its path must last until `done` */
    uint64_t number;
    uint64_t order_id; /* 0 unless the purge began at this node */
    int64_t deadline_us;
    void (*done)(struct purge_wait *self);
    uint64_t purged;
    unsigned reached, pending; /* this node's own peers */
    uint8_t flags;             /* of purge_report, from every node that was reached */
    int disk_error;            /* why this node could not record it, or 0 */
} purge_wait;

/* Purges `wait->selector`, then calls `wait->done`, on another thread, once every node that can be reached
 * has done the same, or after three seconds. */
void purge_start(mesh *self, purge_wait *wait);
