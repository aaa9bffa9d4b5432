/* A response on its way in, which any number of readers stream from, each on its own worker.
 *
 * One producer, on the fill's owner, publishes the head, appends bytes, and finishes or fails it. A reader
 * that has caught up is listed as waiting, and its wakeup is posted once when there is news. A body that will
 * be stored is kept whole. Any other passes through a window, and the producer pauses while the fastest
 * reader is a window behind.
 *
 * The fill's lock is taken after the fill table's and before a mailbox's. */
#pragma once

#include "server/base/loop_thread.h"
#include "server/peer/route.h"
#include "server/store/index.h"
#include "server/upstream/transfer.h"

/* How a request was answered. */
typedef enum {
    OUTCOME_HIT,
    OUTCOME_MISS,
    OUTCOME_COLLAPSED,
    OUTCOME_REVALIDATED,
    OUTCOME_STALE,
    OUTCOME_PASSED,
    OUTCOME_REFUSED
} outcome;

/* Why a request must look again, in place of reading the fill that it joined. */
typedef enum {
    RETRY_NONE,
    RETRY_IN_SLICES,     /* the resource is too large to keep whole */
    RETRY_AS_PASS,       /* the response is not for sharing, or its ranges cannot be kept */
    RETRY_OTHER_VARIANT, /* it varies on a field in which this request differs */
    RETRY_ALONE, /* it failed or was refused, but this request may use other nodes, or has other credentials
                  */
    RETRY_RUN_ENDED,       /* the run of slices that was to bring it stopped short */
    RETRY_OTHER_VERSION,   /* the slices that it needs are not all of one version */
    RETRY_WITH_OWN_FIELDS, /* the origin may answer this viewer otherwise than anybody */
    RETRY_FROM_DISK        /* it was found stored after all, with its body not yet read */
} retry_reason;

typedef struct {
    entry *entry; /* NULL with a reason to retry, or after a failure before the head */
    uint64_t length;
    reuse reuse;
    not_stored why_not;
    span own_fields; /* of the response, for the request that started the fill alone */
    outcome outcome;
    retry_reason retry;
    unsigned upstream_status; /* 0 if upstream gave no response */
    bool headers_only;        /* it answers HEAD, so `length` is that of a body that is not sent */
} fill_head;

/* Valid while its reader stays attached. */
typedef struct {
    fill_head head;
    unsigned failure; /* a status for the viewer, or 0 */
    /* After a failure: the nodes that were searched, or NULL if the request may have had an effect. */
    node_set *searched;
    bool search_was_partial; /* it left out the nodes that its first request had come through */
    body *whole;             /* once it is complete and kept */
    bool windowed;           /* only the bytes near the readers are kept */
} fill_view;

typedef struct fill fill;

typedef struct fill_reader {
    wakeup *wake; /* posted once after each call that had to wait */
    fill *fill;
    bool (*has_left)(const struct fill_reader *self); /* its viewer; called on any thread */
    struct fill_reader *prev, *next;
    uint64_t position;
    uint64_t awaited_waking; /* it is waiting if this is the fill's next */
    bool claimed;            /* it was the first to ask for a prefetch */
} fill_reader;

struct fill {
    atomic_uint references;
    atomic_bool cancelled; /* purged while in flight: it may still be read, but not stored */
    loop_thread *owner;
    /* Called on the owner when readers have made room, or all left. The producer clears it when it ends. */
    void (*nudge)(void *producer);
    void *producer;

    /* Set before the head is published. */
    fill *successor;  /* in a run of slices; this holds a reference to it */
    bool is_follower; /* it is not the first of its run */
    text own_fields;
    atomic_bool is_called_off; /* its run will not get this far; set at any time */

    /* Under the table's lock. */
    UT_hash_handle hh;
    fill *prev, *next;
    bool joinable;
    bool speculative;                    /* a prefetch that nobody has asked for yet */
    uint64_t expected_bytes;             /* what a prefetch reserves of the buffer while it is in flight */
    int64_t expected_by_ms;              /* as in its order */
    int64_t buffered_until_ms;           /* 0 unless it is a complete prefetch, in the buffer */
    fill *prefetch_prev, *prefetch_next; /* a prefetch is listed as in flight, and then in the buffer */

    /* Under the fill's own. The producer, their only writer, may read `view` and `body` without it. */
    pthread_mutex_t lock;
    fill_view view;
    bool published, ended, abandoned, paused, nudging;
    body *body;
    uint64_t visible; /* how much of the body readers may have */
    uint64_t max_kept;
    fill_reader *readers;
    task *waiting;
    uint64_t wakings;
    task nudge_task;

    uint64_t title;
    uint32_t bandwidth; /* of a video segment; otherwise 0 */
    size_t key_size;
    char key[];
};

enum { FILL_WAIT = -1, FILL_END = -2, FILL_BROKEN = -3 };

/* A body that grows past `max_kept` goes on through a window. */
fill *fill_create(loop_thread *owner, span key, uint64_t title, uint64_t max_kept);
void fill_release(fill *self);

/* For the producer. Publishing takes the head's reference to its entry, and with a `whole` body also
 * finishes. */
void fill_publish(fill *self, const fill_head *head, body *whole);
flow fill_append(fill *self, span bytes);
/* Stops keeping the body. */
void fill_open_window(fill *self);
/* Whether nobody reads it and nothing will be stored. */
bool fill_is_pointless(fill *self);
/* The complete body, or NULL if it was not kept. Readers do not see its end until fill_finish, so a viewer
 * that asks again at once finds it stored. */
body *fill_seal(fill *self);
/* For a body that turns out not to be stored after all. */
void fill_retract(fill *self, not_stored why);
void fill_finish(fill *self);
void fill_fail(fill *self, unsigned status, const node_set *searched, bool search_was_partial);

/* Has the producer give up. For a fill that has no reader and can get none. */
void fill_abandon(fill *self);

/* The same, unless a viewer is still there to read it. Returns whether it was. */
bool fill_abandon_if_deserted(fill *self);

/* For readers. One that is waiting may not detach until it has been woken. */
void fill_attach(fill *self, fill_reader *reader);
void fill_detach(fill_reader *reader);
/* Moves it to a fill that its present one, or another reader, keeps alive. */
void fill_follow(fill_reader *reader, fill *next);
/* False, and waits, until the head is known, and either the length is too or `wanted` bytes have arrived. */
bool fill_poll(fill_reader *reader, uint64_t wanted, fill_view *view);
/* As `wanted`, it waits for the end even where the length is known. */
#define FILL_WHOLE (UINT64_MAX - 1)
uint64_t fill_arrived(fill *self);
/* False, and waits for the next arrival, unless `wanted` bytes are there or waiting would bring no more. */
bool fill_await(fill_reader *reader, uint64_t wanted);
/* Posts its wakeup now, if it is waiting for the fill. */
void fill_end_wait(fill_reader *reader);
/* The number of bytes copied, or FILL_WAIT, FILL_END or FILL_BROKEN. */
ssize_t fill_read(fill_reader *reader, uint64_t offset, char *buffer, size_t size);
