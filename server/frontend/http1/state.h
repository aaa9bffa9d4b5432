/* Shared by the files in this folder. */
#pragma once

#include "server/frontend/http1/server.h"
#include "server/frontend/linger.h"

#include <microhttpd.h>

/* The daemon clears a connection's whole pool after each request, so an idle one keeps it all in memory. This
 * is the most that leaves such a connection under 32 KiB. */
enum { POOL_BYTES = 28 * 1024 };

#define TOO_MANY_CONNECTIONS "this node has too many connections"

/* A daemon speaks TLS on all its connections or on none, so a worker may need two. */
typedef struct {
    struct MHD_Daemon *handle; /* NULL if no port needs it */
    bool is_due;
    ev_io events;
    ev_timer timeout;
    ev_prepare before_sleep;
    ev_idle stay_awake;
} http1_daemon;

typedef struct http1_connection {
    connection base;
    http1_server *server;
    struct MHD_Connection *handle;
    int socket;
    struct http1_connection *prev, *next;
    struct http1_connection *idle_prev, *idle_next; /* the first is NULL unless it is idle */
    admission admission;
    bool is_cut_short; /* it was answered before its request had all come */
    int64_t due_ms;    /* when the client must have sent what is awaited; 0 while it is our turn */

    exchange *exchange;            /* NULL between requests */
    client_record *relayed_viewer; /* held while a trusted proxy's request is served */
    enum { READING_HEAD, READING_BODY, SERVING, BROKEN } phase;
    bool is_http_1_0, is_suspended;
    bool is_open_ended; /* its response is a stream of unknown length */
    struct leftover *leftover;
    size_t pool_room; /* what the request has left for its response */
    struct {
        int descriptor;
        uint64_t end; /* 0 unless a file is being sent */
    } file;
} http1_connection;

struct http1_server {
    proxy *proxy;
    const admin *admin;
    acceptor *acceptor;
    struct ev_loop *loop;
    http1_daemon plain, secure;
    new_connection *arriving; /* while it is being adopted, until a connection has taken over what it holds */
    http1_connection *connections, *idle;
    unsigned refused_count; /* of those connections, the ones that wait to be told of their client's limit */
    linger_list lingering;
    ev_timer sweep;
};

static inline http1_daemon *daemon_for(http1_server *server, bool is_secure)
{
    return is_secure ? &server->secure : &server->plain;
}

static inline http1_connection *connection_of(const exchange *carried)
{
    return CONTAINER_OF(carried->connection, http1_connection, base);
}

/* daemon.c. Stopping closes its connections, and is harmless for one that has not started. */
bool daemon_start(http1_server *server, bool is_secure);
void daemon_stop(http1_daemon *self, struct ev_loop *loop);

/* connection.c */
struct MHD_Daemon *connection_start_daemon(http1_server *server, bool is_secure);
/* The daemon's own timeout restarts with every byte, so it does not stop a request that trickles in. */
void connection_drop_if_overdue(http1_connection *self);
void connection_expect_within(http1_connection *self, int64_t wait_ms);
void connection_hand_to_daemon(http1_connection *self);
/* Tells the cause too, if a request is arriving. */
void connection_hang_up(http1_connection *self, unsigned status, const char *cause);
/* Writes it past the daemon, which must have sent nothing for this request. */
void connection_send_refusal(http1_connection *self, unsigned status, const char *cause);
/* Appends a whole response, which ends its connection. */
void connection_format_refusal(unsigned status, const char *cause, text *response);
bool connection_has_unread(const http1_connection *self);

/* idle.c. Beginning again counts as progress, and ending is harmless for one that is not idle. */
void idle_begin(http1_connection *self);
void idle_end(http1_connection *self);
/* Closes one, whose place is then the caller's. False if none is idle. */
bool idle_give_way(http1_server *server);

/* pool.c. Skipping is for when the target has been read, and spoils it. */
void pool_skip_copies(struct MHD_Connection *handle, const char *target);
bool pool_is_decoy(const char *field_name);
void pool_note_request(http1_connection *self, int field_count);

/* response.c */
void response_queue(exchange *answered, http_response *response);
/* At a file's early end, the daemon would wait for more until --idle-timeout. */
void response_cut_if_truncated(http1_connection *self);

/* relay.c. Passing on is for an exchange that has been woken, and is false if the daemon must take over. */
bool relay_pass_on(http1_connection *self);
/* Cuts a viewer who has not taken the rest of a chunk, so that the daemon can stop. */
void relay_abort(http1_connection *self);
