/* The latest purges that this node has applied, numbered from 1, kept for peers that have not heard of them
 * yet. Not locked. */
#pragma once

#include "server/peer/messages.h"

enum { PURGE_LOG_LENGTH = 1024 };

typedef struct {
    purge_order order; /* its path is owned */
    uint64_t told_by;  /* the peer, or 0 */
    uint8_t flags;     /* of purge_report: this node's, and those that peers have reported */
} purge_record;

/* Start from {0}. */
typedef struct {
    uint64_t latest;
    int64_t forgotten_ms; /* when the newest of those that no longer fit was ordered */
    purge_record records[PURGE_LOG_LENGTH];
} purge_log;

void purge_log_clear(purge_log *self);
/* NULL if the order is not in the log. */
purge_record *purge_log_find(purge_log *self, uint64_t id);
bool purge_log_add(purge_log *self, const purge_order *order, uint64_t told_by);

/* Whether a peer that has applied the log up to `seen` may still hold a purged copy of this object. */
bool purge_log_outdates(const purge_log *self, uint64_t seen, uint64_t peer_id, span url, uint64_t title);

/* Appends some of the orders after `seen`, and returns the number of the last. A peer that has missed more
 * than the log holds is told to drop everything that is older than the gap's end. */
uint64_t purge_log_encode(const purge_log *self, uint64_t seen, int64_t now_ms, text *orders);
