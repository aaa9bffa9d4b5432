/* What the files of the disk store share. The store's lock guards it, unless a comment says otherwise. */
#pragma once

#include "server/base/loop_thread.h"
#include "server/disk/disk.h"
#include "server/disk/objects.h"
#include "server/store/backing.h"

enum { READER_COUNT = 4, REMOVAL_SLOTS = 4096 };

typedef struct waiter {
    struct waiter *next;
    disk_callback done;
} waiter;

/* Where the bytes of a body that is not cold are. */
typedef enum {
    PLACE_QUEUED,  /* in memory, about to be written */
    PLACE_UNSAVED, /* in memory alone, for now: see writer_save_waiting */
    PLACE_MEMORY,  /* in memory and on disk */
    PLACE_OPEN,    /* in its open file */
    PLACE_COUNT
} place;

typedef struct resident {
    struct resident *prev, *next;
    struct disk_item *holder;
    place place;
    uint32_t since_s;
} resident;

/* A task may outlive an item, so it finds it again by id and serial. */
typedef struct disk_item {
    item item;
    uint64_t serial;
    body_proof proof;
    resident *resident; /* NULL while the body is cold */
} disk_item;

typedef struct {
    resident *oldest;
    uint64_t count, bytes;
} resident_list;

typedef struct {
    atomic_bool running;
    uint64_t cursor; /* the URLs whose hash is below it are done */
    struct early_url *early;

    /* For the reloader's thread alone. */
    task step;
    unsigned next_bucket;
    object_file *files;
    size_t file_count, next_file;
    uint64_t loaded, dropped;
    bool incomplete; /* some records could not be looked at, and stay for a later run */
} reload;

/* How much fits, where the file system has less room than --disk-size. */
typedef struct {
    task work;
    atomic_bool busy;                /* `work` is queued */
    atomic_bool ran_out;             /* since room was last made */
    _Atomic uint64_t unusable_bytes; /* shown as free even then: under a quota, or with no inode left */
    _Atomic uint64_t capacity;       /* the policy's */
    int64_t check_due_us;            /* for the maintenance thread alone */
    int64_t ran_out_us;              /* for the writer's */
} disk_space;

struct disk {
    const current_config *settings;
    atomic_bool told_of_other_origin;
    /* Fixed once started. */
    char *path;
    uint64_t memory_size, disk_size;
    cache_folder folder;
    store *store;
    catalog *catalog;
    loop_thread *writer; /* changes objects' files, in the order in which the store changed */
    loop_thread *reloader;
    loop_thread *readers[READER_COUNT];
    uint64_t max_open_files, max_queued_bytes;
    loop_thread maintenance;
    ev_timer tick;

    atomic_bool stopping, failing, removal_failed;
    _Atomic int64_t failed_us;
    atomic_uint invalidations;           /* not yet on disk */
    atomic_uint removals[REMOVAL_SLOTS]; /* in the writer's queue, by their URL's hash */
    _Atomic uint64_t next_serial;

    resident_list places[PLACE_COUNT];
    uint64_t memory_bytes, queued_bytes, lent_bytes;
    struct load *loads;
    unsigned next_reader;
    reload reload;

    disk_space space;

    struct purge *purges;
    uint64_t purges_version;     /* rises with each change to the list */
    atomic_bool purge_lost;      /* there was no memory to list one */
    pthread_mutex_t purges_lock; /* guards their file and what follows; taken before the store's */
    uint64_t recorded_version;

    pthread_mutex_t manifests_lock;
    struct manifest *manifests; /* not yet written */
    uint64_t manifest_bytes;

    /* For the maintenance thread alone. */
    int64_t demand_due_us, pruning_due_us;
    uint64_t saved_requests;
    text known_titles; /* sorted ids, while their files are pruned */
};

/* disk.c */

bool waiter_add(waiter **list, disk_callback done);
/* Calls and frees them, with no lock held. `loaded` may be NULL. */
void waiters_wake(waiter *list, body *loaded);
/* Takes the result of a write, and logs when the disk starts or ceases to fail. Needs no lock. */
void disk_note_write(disk *self, int error);
void disk_note_removal(disk *self, int error);
/* NULL if that object has left the store. */
disk_item *disk_find(disk *self, uint64_t id, uint64_t serial);
/* Whether what was stored with this tag, which may be 0 and is then set, is from the target's present origin.
 */
bool disk_is_of_origin(const disk *self, span target, uint32_t *origin_tag);

/* memory_tier.c */

/* False without memory, which only a cold item needs. */
bool memory_tier_enter(disk *self, disk_item *holder, place where);
void memory_tier_leave(disk *self, disk_item *holder);
/* Keeps memory and descriptors within bounds. It may drop unsaved items. */
void memory_tier_trim(disk *self);
void memory_tier_close_old_files(disk *self);
bool disk_item_is_saved(const disk_item *self);

/* writer.c */

/* Queues the write of an unsaved item, if there is room. */
bool writer_save(disk *self, disk_item *unsaved);
/* Queues the unsaved items: those that the disk failed or had no time for, and those that were left to wait.
 * While the store is evicting, most new objects soon lose their place again. So the latest few then wait, and
 * many are never written. */
void writer_save_waiting(disk *self);
void writer_renew(disk *self, const disk_item *holder, cached response);
/* Queues the write of a head that has been made stale. False without memory. */
bool writer_expire(disk *self, const disk_item *holder);
void writer_remove(disk *self, const disk_item *gone, bool purged);
/* Counts as an invalidation until the URL's queued removals are done. */
void writer_invalidate(disk *self, span url);

/* reload.c */

void reload_start(disk *self);
/* Sees to it that the URL's records that are not yet indexed never will be. */
void reload_condemn(disk *self, span url);
void reload_free(disk *self);

/* space.c; needs no lock. */

/* A write found the file system full. */
void space_note_full(disk *self);
/* Takes back room that has become free. On the maintenance thread. */
void space_check_if_due(disk *self);

/* purges.c; only purges_select is called with the store's lock. */

bool purges_restore(disk *self);
void *purges_begin(void *context, const selector *which, purge_action action);
void purges_end(void *context, void *begun);
bool purges_select(const disk *self, const entry *head, uint64_t serial, purge_action action);
/* Records new purges, and forgets those that no file is left for. */
void purges_maintain(disk *self);
void purges_free(disk *self);

/* snapshot.c; called with no lock. */

void snapshot_restore(disk *self);
/* Writes what is due, or everything once the disk is stopping. */
void snapshot_save(disk *self);
