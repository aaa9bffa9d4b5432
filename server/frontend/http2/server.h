/* Serves HTTP/2 on one worker, with nghttp2. Everything runs on the proxy's thread. */
#pragma once

#include "server/frontend/client.h"

typedef struct http2_server http2_server;

/* False in a build without nghttp2, which then needs none of the rest. */
extern const bool http2_is_built;

/* NULL on failure. */
http2_server *http2_start(roster *clients);
/* After the roster has closed its clients. Accepts NULL. */
void http2_stop(http2_server *self);

/* Takes a client that has yet to be read from. */
void http2_adopt(http2_server *server, client *greeted);
