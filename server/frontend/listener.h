/* The listening sockets. Every worker accepts from them all, and hands each connection to the least loaded.
 */
#pragma once

#include "server/base/address.h"
#include "server/base/loop_thread.h"
#include "server/frontend/client_limit.h"

#include <stdatomic.h>

typedef struct acceptor acceptor;

typedef enum { PORT_MAIN, PORT_TLS, PORT_ADMIN, PORT_COUNT } port_kind;

typedef struct {
    int socket; /* -1 if it is not configured */
    bool is_secure, is_admin;
} listen_port;

typedef struct {
    const current_config *settings;
    unsigned max_connections; /* that the descriptor limit allows */
    listen_port ports[PORT_COUNT];
    client_limit *clients;
    acceptor *acceptors; /* complete before any of them starts */
    atomic_uint connections;
    atomic_uint places; /* the connections that count against the limit: all but the surplus */
} listener;

/* What a connection has under the limits. */
typedef struct {
    client_record *client; /* NULL unless it counts against its client's limit */
    bool is_surplus; /* it has no place under --max-connections: it takes an idle connection's, or is told so
                      */
    bool is_refused; /* for its client's limit. It is surplus, takes nobody's place, and is not counted. */
} admission;

typedef struct {
    int socket;
    const listen_port *port;
    listen_address from;
    admission admission;
} new_connection;

/* One worker's end of it. The owner sets the first four. */
struct acceptor {
    listener *listener;
    loop_thread *thread;
    void (*adopt)(void *context, const new_connection *client); /* takes the socket, on `thread` */
    void *context;

    acceptor *next;
    atomic_uint connections;
    atomic_uint idle; /* those that would give way; the front end keeps the count */
    ev_io acceptable[PORT_COUNT];
    ev_timer pause;
};

/* Sets `ports`. False after printing the cause, and then none is open. */
bool listener_open(listener *self);
/* Refuses connections and frees the ports, but keeps the descriptors. */
void listener_shut(listener *self);
void listener_close(listener *self);
/* With the port that the socket really has. */
void listen_port_describe(const listen_port *self, char description[ADDRESS_TEXT_SIZE]);
/* --max-connections, or less if descriptors are short. */
unsigned listener_limit(const listener *self);
/* The front end calls it at the end of each connection. */
void listener_release(listener *self, admission *held);
void listener_log_refusal(const listener *self);

/* Both run on its thread. */
void acceptor_start(acceptor *self);
void acceptor_stop(acceptor *self);

/* The front end counts each connection that it keeps with 1, and with -1 when it closes. */
void acceptor_count(acceptor *self, int change);
