/* Produces a fill: asks upstream, judges the response, and offers a complete one to the store. */
#pragma once

#include "server/catalog/parser.h"
#include "server/fetch/fill_table.h"
#include "server/fetch/reloads.h"
#include "server/http/forwarding.h"
#include "server/peer/mesh.h"
#include "server/store/demand_batch.h"
#include "server/upstream/transfer.h"

typedef struct fetch_order fetch_order;

typedef struct {
    cached response;
    bool storable;
    int64_t took_us;  /* 0 if that says nothing of the path */
    unsigned sharing; /* as in the order */
    int64_t asked_ms; /* when upstream was asked, by the wall clock */
} fetch_report;

/* Tells the layers above about fetches, on the fetcher's thread. */
typedef struct {
    void (*started)(void *context, const fetch_order *missed);    /* only for a viewer's own miss */
    void (*completed)(void *context, const fetch_report *report); /* only for a body that was kept whole */
    void *context;
} fetch_observer;

/* One worker's means of fetching. It is touched only on `thread`. */
typedef struct {
    const current_config *settings;
    const char *instance; /* names this process in CDN-Loop */
    store *store;
    catalog *catalog;
    manifest_parser *parser;
    mesh *mesh;
    fill_table *fills;
    fetch_observer observer;
    loop_thread *thread;
    demand_batch *demand;
    transfer_pool *transfers;
    stored_reloads reloads;

    enum { FETCHER_OPEN, FETCHER_DRAINING /* no more prefetch */, FETCHER_CLOSED } state;
    atomic_uint outstanding; /* fetches, and other work that will come back to this thread */
} fetcher;

/* The fetch copies all of this, so it may outlive the request that ordered it. */
struct fetch_order {
    const config *settings; /* of its site and path */
    const char *method;
    const char *target; /* what upstream is asked for */
    span key;
    uint64_t slice;
    unsigned followers; /* how many more slices to ask for in the same request */
    media_info media;
    forward_mode mode;
    span viewer_headers; /* those to forward */
    span body;
    const char *client_address, *forwarded_for, *cdn_loop; /* each may be NULL */
    cached stale;                                          /* to revalidate, if any */
    const peer_header *peer;                               /* if a peer sent the request */
    bool is_secure;                                        /* the viewer used HTTPS */
    bool gated;              /* a pass, since the origin may want the viewer's own fields */
    bool alone;              /* neither joins a fill nor lets others join */
    bool speculative;        /* a prefetch */
    bool forecast;           /* a prefetch that is offered to the store at once */
    unsigned sharing;        /* how many fetches run for the same viewer; 0 is 1 */
    uint64_t expected_bytes; /* of a prefetch; 0 when unknown */
    int64_t expected_by_ms;  /* when a viewer should have asked for a prefetch; 0 when unknown */
};

typedef enum { FETCH_STARTED, FETCH_JOINED, FETCH_REFUSED } fetch_result;

/* Attaches `reader`, which may be NULL, to a new fill or to one already under way for the same key. */
fetch_result fetch_start(fetcher *home, const fetch_order *order, fill_reader *reader);

/* Real requests come first: prefetch takes at most half of the fetches that the node allows the site. */
bool fetcher_may_prefetch(const fetcher *self, const config *settings);

/* Cancels its transfers and refuses new fetches, so that `outstanding` falls to 0 and stays there. */
void fetcher_close(fetcher *self);
