/* One request and its response. It is touched only on its worker's thread. */
#pragma once

#include "server/proxy/access_log.h"
#include "server/proxy/frontend.h"
#include "server/proxy/lookup.h"
#include "server/proxy/response_cache.h"

/* What one worker's exchanges work with. */
typedef struct {
    const current_config *settings;
    const char *instance; /* names this process in CDN-Loop */
    store *store;
    disk *disk; /* may be NULL */
    catalog *catalog;
    manifest_parser *parser;
    mesh *mesh;
    fill_table *fills;
    loop_thread *maintenance;
    loop_thread *thread;
    demand_batch *demand;
    fetcher *fetcher;
    playback_local *playback;
    response_cache *responses;
    access_log_buffer log;

    bool draining;
    atomic_uint open_exchanges, waiting_exchanges;
    exchange *spare; /* a closed one, whose buffers the next request takes over */
} proxy;

struct exchange {
    proxy *proxy;
    connection *connection;
    void *carrier;          /* the front end's own record of it */
    const config *settings; /* as when it began; its site's and path's, once it is admitted */
    int64_t began_ms, now_ms;
    wakeup wake;
    bool is_waiting;

    request request;
    struct {
        unsigned status;
        const char *cause; /* the first thing that the parser found wrong, or NULL */
    } refusal;
    peer_header *peer; /* owned; NULL unless a peer sent the request */
    int child;

    lookup lookup;
    task compressing; /* its `run` is set once it has been posted */
    playback_request playback;
    http_response response;
    cached_response *cached; /* sent in place of `response` */
    struct {
        uint64_t first, version, total; /* its slices must agree on the last two */
    } stream;
    struct {
        unsigned status;
        uint64_t bytes;
        bool counted;
    } sent;
};

/* NULL without memory. */
exchange *exchange_open(proxy *owner, connection *via);
void exchange_close(exchange *self, bool completed);
void proxy_free_spare(proxy *self);

/* Does nothing if `cause` is NULL, or if it is refused already. */
void exchange_refuse(exchange *self, unsigned status, const char *cause);

/* Once the head is parsed: recognises a peer, finds the request's site and settings, and checks its
 * signature. False if it is refused, or its method will be. */
bool exchange_admit(exchange *self);

/* Responds to an admitted request, or suspends and is called again. */
void exchange_serve(exchange *self);

/* Suspends it until `wake` is posted, which any thread may do, once. */
void exchange_wait(exchange *self);
/* For one whose viewer has left: if it waits for upstream, it is woken now, so that it can be closed. */
void exchange_hasten(exchange *self);

/* Whether another ripplecache asks, cooperating or not. It adds for its own viewers what they should get. */
bool exchange_is_for_node(const exchange *self);

void exchange_update_time(exchange *self);
void exchange_count(exchange *self, outcome how);
/* A body that is hit often enough moves to a file, if it could then go by sendfile. */
void exchange_note_hit(const exchange *self, cached hit);
/* Tells the policy of the request, as a viewer's or a child's. */
void exchange_note_demand(exchange *self, const policy_object *object);
