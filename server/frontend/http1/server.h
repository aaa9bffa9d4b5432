/* Serves HTTP/1.1 on one worker, with libmicrohttpd. Everything runs on the proxy's thread. */
#pragma once

#include "server/frontend/dispatch.h"
#include "server/frontend/listener.h"

typedef struct http1_server http1_server;

/* Becomes the one who adopts the acceptor's connections. NULL on failure. */
http1_server *http1_start(proxy *core, const admin *routes, acceptor *source);

/* Closes every connection. No exchange may be waiting, and no fill may still grow. Accepts NULL. */
void http1_stop(http1_server *self);
