/* A thread with its own event loop, front ends and upstream connections. */
#pragma once

#include "server/frontend/greeting.h"
#include "server/frontend/http1/server.h"
#include "server/frontend/http2/server.h"

typedef struct {
    loop_thread thread;
    demand_batch demand;
    fetcher fetcher;
    proxy proxy;
    acceptor acceptor;
    roster clients;
    greeter greeter;
    http1_server *http1;
    http2_server *http2; /* NULL in a build without it */
    ev_timer tick;
} worker;

/* The node has filled in what its parts share with other workers, and the proxy's `playback` and `responses`.
 */
bool worker_start(worker *self, const admin *routes);
/* Joins the thread, if it started, and frees what the worker owns. */
void worker_stop(worker *self);

/* Steps for loop_thread_call, in the order of a worker's life. */
void worker_accept(void *context);
void worker_drain(void *context);
void worker_close_fetcher(void *context);
void worker_close_connections(void *context);
