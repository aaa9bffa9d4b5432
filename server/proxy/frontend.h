/* The seam between the proxy and a front end, which speaks some version of HTTP to viewers. The front end
 * opens an exchange, parses the request into it and has it served; the proxy answers through these
 * operations, and never sees the protocol. Everything runs on one worker's thread. */
#pragma once

#include "server/http/response.h"
#include "server/playback/playback.h"

typedef struct exchange exchange;

typedef struct {
    /* Sends it. It lasts until the exchange is closed, and may be sent to others too. */
    void (*respond)(exchange *answered, http_response *response);
    /* The exchange waits, and may not be closed before `resume`. The front end then repeats the call that had
     * to wait: dispatch, or stream_read. */
    void (*suspend)(exchange *waiting);
    void (*resume)(exchange *woken);
    /* In place of `respond`, when there is no memory for a response. */
    void (*abort)(exchange *failed);
} frontend_operations;

/* What outlasts a request. A front end embeds it in its own record of the connection. */
typedef struct {
    const frontend_operations *operations;
    const struct sockaddr *client;
    bool is_secure, is_on_admin_port;
    bool can_sendfile; /* otherwise a file's bytes are better streamed */
    viewer_connection viewer;
} connection;
