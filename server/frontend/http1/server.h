/* Serves HTTP/1.1 on one worker, with libmicrohttpd. Everything runs on the proxy's thread. */
#pragma once

#include "server/frontend/client.h"

typedef struct http1_server http1_server;

/* NULL on failure. */
http1_server *http1_start(roster *clients);
/* Closes its connections. No exchange may be waiting, and no fill may still grow. Accepts NULL. */
void http1_stop(http1_server *self);

/* Takes a client that has yet to be read from. */
void http1_adopt(http1_server *self, client *greeted);
