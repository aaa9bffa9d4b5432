/* Shared by the files in this folder. */
#pragma once

#include "server/frontend/http1/server.h"

#include <microhttpd.h>

typedef struct http1_connection {
    connection base;
    http1_server *server;
    struct MHD_Connection *handle;
    int socket;
    struct http1_connection *prev, *next;
    bool is_surplus;
    int64_t due_ms; /* when the client must have sent what is awaited; 0 while it is our turn */

    exchange *exchange; /* NULL between requests */
    enum { READING_HEAD, READING_BODY, SERVING, BROKEN } phase;
    bool is_http_1_0, is_suspended;
    bool is_open_ended; /* its response is a stream of unknown length */
    struct leftover *leftover;
} http1_connection;

struct http1_server {
    proxy *proxy;
    const admin *admin;
    acceptor *acceptor;
    struct ev_loop *loop;
    struct MHD_Daemon *daemon;
    bool is_secure, is_due, adopting_surplus;
    http1_connection *connections;
    ev_io events;
    ev_timer timeout, sweep;
    ev_prepare before_sleep;
    ev_idle stay_awake;
};

static inline http1_connection *connection_of(const exchange *carried)
{
    return CONTAINER_OF(carried->connection, http1_connection, base);
}

/* connection.c */
struct MHD_Daemon *connection_start_daemon(http1_server *server);
/* The daemon's own timeout restarts with every byte, so it does not stop a request that trickles in. */
void connection_drop_if_overdue(http1_connection *self);
void connection_expect_within(http1_connection *self, int64_t wait_ms);
void connection_hand_to_daemon(http1_connection *self);

/* response.c */
void response_queue(exchange *answered, http_response *response);

/* relay.c. Passing on is for an exchange that has been woken, and is false if the daemon must take over. */
bool relay_pass_on(http1_connection *self);
/* Cuts a viewer who has not taken the rest of a chunk, so that the daemon can stop. */
void relay_abort(http1_connection *self);
