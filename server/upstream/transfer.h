/* One HTTP request to an upstream server, on a libev loop. Everything here runs on that loop's thread. */
#pragma once

#include "server/base/text.h"
#include "server/upstream/folder.h"

#include <ev.h>

enum { RESPONSE_MAX_HEADER_BYTES = 8192 };

typedef struct transfer_pool transfer_pool;
typedef struct transfer transfer;

typedef struct {
    const char *method, *url;
    span headers, body;    /* the body must outlive the transfer */
    folder_server *folder; /* connect to this and not to the URL's host */
    const char *ca_file;
    const char *address; /* an IP address to use for the URL's host; may be NULL or empty */
    bool at_most_once;   /* libcurl repeats a request that a kept-alive connection dropped */
    size_t min_progress; /* body bytes that count as breaking the silence; 0 for any */
    int64_t connect_timeout_ms, head_timeout_ms, silence_timeout_ms;
} transfer_request;

typedef struct {
    unsigned status;
    span headers;    /* without the hop-by-hop fields and Content-Length */
    uint64_t length; /* or LENGTH_UNKNOWN */
    bool framed;     /* false if only the close ends the body, so that a cut cannot be seen */
} transfer_head;

typedef struct {
    const char *cause;
    bool timed_out;
    bool unsent;    /* the server cannot have seen the request */
    bool cancelled; /* by this side */
} transfer_failure;

typedef enum { FLOW_ON, FLOW_PAUSE, FLOW_STOP } flow;

typedef struct {
    bool (*on_head)(void *context, const transfer_head *head); /* false cancels */
    flow (*on_data)(void *context, span bytes);                /* paused bytes come again */
    /* Called once, last; `failure` is NULL after a whole response. The transfer is gone by then. */
    void (*on_end)(void *context, const transfer_failure *failure);
} transfer_handlers;

transfer_pool *transfer_pool_create(struct ev_loop *loop);
/* Cancels every transfer and refuses new ones. */
void transfer_pool_close(transfer_pool *pool);
void transfer_pool_free(transfer_pool *pool);

/* NULL if it could not be started. No handler is called before this returns. Neither this nor the three below
 * may be called from on_head or on_data. */
transfer *transfer_start(transfer_pool *pool, const transfer_request *outgoing,
                         const transfer_handlers *handlers, void *context);
void transfer_resume(transfer *self);
void transfer_cancel(transfer *self);
/* Ends it as timed out, unless it is silent only because it is paused. */
void transfer_abandon(transfer *self, const char *cause);
