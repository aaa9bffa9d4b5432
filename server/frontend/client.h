/* A client's connection, from its acceptance to its close and whatever protocol it speaks: its place under
 * the limits, and its deadline. Everything runs on one worker's thread. */
#pragma once

#include "server/frontend/dispatch.h"
#include "server/frontend/linger.h"
#include "server/frontend/listener.h"

#define TOO_MANY_CONNECTIONS "this node has too many connections"
#define REQUEST_TOO_SLOW "the request took longer than --request-timeout to arrive"

typedef struct client client;

/* One worker's clients, and what serving them takes. */
typedef struct {
    proxy *proxy;
    const admin *admin;
    acceptor *acceptor;
    struct ev_loop *loop;
    client *all;
    client *idle;           /* those that it waits for, longest first */
    unsigned refused_count; /* those that wait to be told of their address's limit */
    linger_list lingering;
    ev_timer sweep;
} roster;

/* Each may be NULL. */
typedef struct {
    /* Tells the client why it is about to be hung up on. */
    void (*take_leave)(client *dismissed, unsigned status, const char *cause);
    /* Twice a second. It may close this client, and no other. */
    void (*inspect)(client *open);
    /* When the worker stops. */
    void (*close)(client *open);
} client_protocol;

struct client {
    connection base;
    roster *roster;
    const client_protocol *protocol;
    void *state; /* the protocol's */
    int socket;
    bool is_socket_lent; /* to a library, which closes it */
    listen_address from;
    admission admission;
    int64_t due_ms;    /* when it must have sent what is awaited; 0 while it is our turn */
    bool is_cut_short; /* it was answered before it had sent everything */
    client *prev, *next;
    client *idle_prev, *idle_next; /* the first is NULL unless it is idle */
};

void roster_start(roster *self, proxy *core, const admin *routes, acceptor *source);
/* Closes the clients that are left. No exchange may be waiting. Harmless if it has not started. */
void roster_stop(roster *self);

static inline int64_t roster_time_ms(const roster *self)
{
    return (int64_t)(ev_now(self->loop) * 1000);
}

/* NULL if it was turned away, and its socket closed. Otherwise the caller gives it a protocol at once. */
client *client_open(roster *home, const new_connection *accepted);
/* Frees it, and closes the socket unless that is lent. */
void client_close(client *self);

/* NULL without memory. It is refused from the start if the client is over a limit. */
exchange *client_open_exchange(client *self, void *carrier);

static inline void client_expect_within(client *self, int64_t wait_ms)
{
    self->due_ms = roster_time_ms(self->roster) + wait_ms;
}

/* Shuts the socket, so that its protocol closes it at the next event. */
void client_hang_up(client *self, unsigned status, const char *cause);

/* At --max-connections a newcomer takes the place of an idle client, so nobody can shut others out by holding
 * connections open. Beginning again counts as progress, and ending is harmless for one that is not idle. */
void client_begin_idling(client *self);
void client_end_idling(client *self);

/* Appends a whole HTTP/1.1 response, which ends its connection. */
void client_format_refusal(unsigned status, const char *cause, text *response);
