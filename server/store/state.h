/* Shared by the files that make up the store. */
#pragma once

#include "server/store/backing.h"

#include <pthread.h>

struct store {
    key_index *index;
    uint64_t capacity, memory_size;
    const store_backing *backing; /* NULL without a disk */
    void *backing_context;
    bool (*take_victim)(void *context, cached victim, const policy_object *object, policy_note note);
    void *victim_context;
    _Atomic uint64_t bytes_in_memory, lent; /* written under the lock */
    _Atomic uint64_t withheld;              /* since memory ran out */
    _Atomic int64_t withheld_until_us;
    _Atomic uint64_t stranded;
    pthread_mutex_t lock; /* guards what follows, and every change to the index */
    policy *policy;
    uint64_t objects, bytes, changes, requests;
    int64_t evicting_until_us;
    item *demoted;                 /* during the demote callback, when the policy may not be asked */
    uint64_t unspent_upload_bytes; /* for the policy, which cannot be called from its own callback */
    item *dropped; /* freed after the lock is released, since closing a large file takes a while */
};

/* Needs the lock. Accepts NULL. */
void store_remove_item(store *self, item *gone, bool purged);
