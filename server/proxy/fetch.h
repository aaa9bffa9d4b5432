/* Produces a fill: asks upstream, judges the response, and offers a complete one to the store. */
#pragma once

#include "server/http/forwarding.h"
#include "server/peer/messages.h"
#include "server/proxy/fill.h"

/* The fetch copies all of this, so it may outlive the request that ordered it. */
typedef struct {
    const char *method;
    const char *target; /* what upstream is asked for */
    span key;
    uint64_t slice;
    subject subject;
    forward_mode mode;
    span viewer_headers; /* those to forward */
    span body;
    const char *client_address, *forwarded_for, *cdn_loop; /* each may be NULL */
    cached stale;                                          /* to revalidate, if any */
    const request_mark *mark;                              /* if a peer sent the request */
    bool alone;                                            /* neither joins a fill nor lets others join */
    bool speculative;                                      /* a prefetch */
    bool forecast;    /* a prefetch that is offered to the store at once */
    unsigned sharing; /* how many fetches run for the same viewer; 0 is 1 */
} fetch_order;

typedef enum { FETCH_STARTED, FETCH_JOINED, FETCH_REFUSED } fetch_result;

/* Attaches `reader`, which may be NULL, to a new fill or to one already under way for the same key. */
fetch_result fetch_start(worker *home, const fetch_order *order, fill_reader *reader);
