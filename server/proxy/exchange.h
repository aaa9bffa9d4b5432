/* One request and its answer. A connection has one exchange, which each of its requests uses in turn. It is
 * touched only on its worker's thread. */
#pragma once

#include "server/http/request.h"
#include "server/peer/messages.h"
#include "server/playback/playback.h"
#include "server/proxy/fill.h"

#include <microhttpd.h>

typedef struct ready ready;

typedef enum { PHASE_IDLE, PHASE_HEADERS, PHASE_BODY, PHASE_LOOKUP, PHASE_ANSWERED } exchange_phase;

/* What the request is looking for. Each unsuitable answer refines it. */
typedef struct {
    uint64_t url_hash;
    subject subject;
    uint64_t slice; /* the one that holds the next byte, or WHOLE_RESOURCE */
    unsigned attempts;
    bool identified;
    bool vary_known; /* from a response that was for another variant */
    bool alone;      /* with a fetch of its own */
    bool stripped;   /* of fields that the origin is thought not to need */
    bool verbatim;   /* past the cache, as the viewer sent it */
} lookup;

/* Where the bytes come from: a stored body, or a fill. For a sliced resource, one slice at a time. */
typedef struct {
    cached held; /* the body is NULL while a fill supplies it */
    uint64_t length;
    outcome outcome;
    unsigned upstream_status;
    unsigned failure;         /* the status to answer with, once source_acquire has failed */
    const node_set *searched; /* then, as in fill_view */
    bool started_fill, was_stale, will_store, windowed, prefetched;
} source;

/* The part of the resource that a streamed answer carries, and what its slices must agree on. */
typedef struct {
    uint64_t first, version, total;
    bool sliced, open_ended;
    bool relayable; /* plain chunks, of which the daemon has sent all that it was given */
    struct leftover *leftover;
} stream;

typedef struct exchange exchange;

/* An answer that another thread is working out. The exchange owns it. */
typedef struct deferral {
    exchange *waiting;
    enum MHD_Result (*finish)(exchange *self);
    void (*release)(struct deferral *self);
} deferral;

struct exchange {
    worker *worker;
    struct MHD_Connection *connection;
    request request;
    text token; /* of a signed URL */
    text key, vary;
    exchange *prev, *next;
    int64_t due_ms;     /* when the client must have sent what is awaited; 0 while it is our turn */
    bool is_surplus;    /* the connection came past the limit */
    bool is_delivering; /* its last response is being timed */
    uint64_t address_hash, last_request_hash;
    fill_reader reader;

    /* Cleared for each request, from here on. */
    exchange_phase phase;
    const config *settings;
    int64_t began_ms, began_us, now_ms;
    bool is_http_1_0;
    struct {
        unsigned status;
        uint64_t bytes;
        outcome outcome;
        bool counted, from_file;
    } sent;
    const char *refusal;
    unsigned refusal_status;
    lookup lookup;
    source source;
    stream stream;
    showing showing;
    struct {
        int64_t interval_ms;
        bool at_end;
    } look_ahead;
    ready *ready;
    deferral *deferral;
    request_mark *mark; /* owned; NULL unless a peer sent the request */
    int child;
};

/* Answers a complete request, or suspends its connection and is called again. */
enum MHD_Result exchange_serve(exchange *self);

/* Lets go of whatever the answer was reading. */
void exchange_finish(exchange *self);

/* Suspends the connection until exchange_resume, which any thread may call. Then `finish` answers. */
void exchange_defer(exchange *self, deferral *pending);
void exchange_resume(deferral *pending);

/* Tells the policy of the request, as a viewer's or a child's. */
void exchange_note_demand(exchange *self, const policy_object *object);

/* Tells a peer that it may try elsewhere, and where it need not. `searched` may be NULL. */
void exchange_add_dead_end(const exchange *self, const node_set *searched, text *headers);

void exchange_count(exchange *self, outcome how);
/* Resumes the suspended connection. */
void exchange_hand_to_daemon(exchange *self);
int exchange_socket(const exchange *self);
const struct sockaddr *exchange_client(const exchange *self);
