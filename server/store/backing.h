/* How the store keeps a disk in step with it. */
#pragma once

#include "server/store/store.h"

/* What becomes of the selected objects. The values are stored. */
typedef enum { PURGE_REMOVE, PURGE_EXPIRE } purge_action;

typedef struct {
    size_t item_size; /* each item starts a zeroed block of this size */

    /* Called under the store's lock. */
    void (*added)(void *context, item *added);
    /* Whether `response` has the item's body, so that only the head changes. */
    bool (*renewing)(void *context, item *kept, cached response);
    /* Its head has been made stale. False if the older head might come back, so that the item must go. */
    bool (*expired)(void *context, item *kept);
    void (*removed)(void *context, item *gone, bool purged); /* may not call the store */
    void (*url_dropped)(void *context, span url);
    void (*lending)(void *context, uint64_t bytes);

    /* Called without it, and never on a worker. The second is given what the first returned. */
    void *(*begin_purge)(void *context, const selector *which, purge_action action);
    void (*end_purge)(void *context, void *begun);
} store_backing;

/* Before the store is shared. From then on, room is lent out of `memory_size`, and objects are charged whole
 * blocks. */
void store_set_backing(store *self, const store_backing *backing, void *context, uint64_t memory_size);

bool store_selects(const selector *which, const entry *head);
/* Another reference to the head if it is stale already, or else a stale copy. NULL without memory. */
entry *store_stale_head(entry *head);

/* The rest needs the store's lock. */

/* Also finds a victim, from within the demote callback. */
item *store_item(store *self, uint64_t id);
void store_drop_item(store *self, item *gone);
/* Retains `after`, which has the same size. */
void store_swap_body(store *self, item *changed, body *after);
/* Takes an item from an earlier run, unless the policy refuses it or the store has something in its way. */
bool store_restore_item(store *self, item *restored);
uint64_t store_requests_noted(const store *self);
/* Whether it has evicted within the last second. */
bool store_is_evicting(store *self);
