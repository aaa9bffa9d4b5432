/* Shared by the files in this folder. */
#pragma once

#include "server/frontend/http1/server.h"

#include <microhttpd.h>

/* The daemon clears a connection's whole pool after each request, so an idle one keeps it all in memory. This
 * is the most that leaves such a connection under 32 KiB. */
enum { POOL_BYTES = 28 * 1024 };

/* A daemon speaks TLS on all its connections or on none, so a worker may need two. */
typedef struct {
    struct MHD_Daemon *handle; /* NULL if no port needs it */
    bool is_due;
    ev_io events;
    ev_timer timeout;
    ev_prepare before_sleep;
    ev_idle stay_awake;
} http1_daemon;

typedef struct {
    client *client;
    http1_server *server;
    struct MHD_Connection *handle;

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
    roster *clients;
    proxy *proxy;
    struct ev_loop *loop;
    http1_daemon plain, secure;
    client *arriving; /* while it is being adopted, until a connection has taken it over */
};

static inline http1_daemon *daemon_for(http1_server *server, bool is_secure)
{
    return is_secure ? &server->secure : &server->plain;
}

static inline http1_connection *connection_of(const exchange *carried)
{
    return carried->carrier;
}

/* daemon.c. Stopping closes its connections, and is harmless for one that has not started. */
bool daemon_start(http1_server *server, bool is_secure);
void daemon_stop(http1_daemon *self, struct ev_loop *loop);

/* connection.c */
struct MHD_Daemon *connection_start_daemon(http1_server *server, bool is_secure);
extern const client_protocol connection_protocol;
void connection_hand_to_daemon(http1_connection *self);
/* Writes it past the daemon, which must have sent nothing for this request. */
void connection_send_refusal(http1_connection *self, unsigned status, const char *cause);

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
