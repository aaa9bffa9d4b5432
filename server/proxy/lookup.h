/* Finds the bytes for a request: in the store, in a fill under way, or by starting one. */
#pragma once

#include "server/fetch/fill.h"
#include "server/http/forwarding.h"

struct exchange;

typedef enum {
    LOOKUP_NEW,
    LOOKUP_SEARCH_STORE,
    LOOKUP_AWAIT_DISK,         /* for the URL's records, or for a body */
    LOOKUP_FETCH,              /* start a fill, or join one */
    LOOKUP_AWAIT_FILL,         /* for its head */
    LOOKUP_AWAIT_INVALIDATION, /* for the disk to forget what a write has outdated */
    LOOKUP_LOOK_AHEAD,         /* at the other slices that the response will need */
    LOOKUP_AWAIT_AHEAD,        /* for the head of the first that is missing */
    LOOKUP_FOUND,
    LOOKUP_FAILED
} lookup_state;

/* Where the bytes come from. For a sliced resource, one slice at a time. */
typedef struct {
    cached response; /* the body is NULL while a fill supplies it */
    uint64_t length;
    outcome outcome;
    unsigned upstream_status;
    unsigned failure;         /* the status to answer with, in LOOKUP_FAILED */
    const node_set *searched; /* then, as in fill_view */
    not_stored why_not;
    bool started_fill, was_stale, will_store, windowed, prefetched;
} lookup_result;

typedef struct {
    lookup_state state;

    /* What is looked for. Each retry refines it. */
    text key, vary;
    media_info media;
    uint64_t slice; /* the one that holds the next byte, or WHOLE_RESOURCE */
    unsigned retries;
    unsigned shared_status;       /* of the shared answer that did not do for this viewer, or 0 */
    forward_mode mode;            /* of its last fetch */
    uint64_t demand_noted_before; /* the policy has heard of the slices of its runs, up to this one */
    bool identified;              /* `media` is up to date */
    bool demand_noted;            /* the policy has heard of this object */
    bool vary_known;              /* from a response that was for another variant */
    bool alone;                   /* with a fetch of its own */
    bool gated;                   /* a pass, since the origin may want the viewer's own fields */
    bool slice_by_slice;          /* since a run of them could not be kept */
    bool pass;                    /* past the cache, as the viewer sent it */
    bool between_slices;          /* a sliced response has begun, so only its next slice will do */

    cached stale; /* what LOOKUP_FETCH is to revalidate, if anything */
    body *loaded; /* what LOOKUP_AWAIT_DISK has brought, if anything */
    fill_reader reader;
    fill_reader ahead; /* holds a later run, until the response gets there */
    uint64_t ahead_slice;
    text own_fields; /* of the response, for this viewer alone */
    lookup_result found;
} lookup;

/* True once it is in LOOKUP_FOUND or LOOKUP_FAILED. Otherwise the exchange's wakeup will be posted, and the
 * caller must wait for that and call again. If the length is unknown, it also waits for `bytes_needed`. */
bool lookup_run(struct exchange *self, uint64_t bytes_needed);
void lookup_release(struct exchange *self);

/* Lets go of the present slice, so that the next run finds this one. */
void lookup_move_to_slice(struct exchange *self, uint64_t slice);
