/* Stands in for this folder in a build without nghttp2. */
#include "server/frontend/http2/server.h"

#include <stdlib.h>

const bool http2_is_built = false;

http2_server *http2_start(roster *clients)
{
    (void)clients;
    return NULL;
}

void http2_stop(http2_server *self)
{
    (void)self;
}

void http2_adopt(http2_server *server, client *greeted)
{
    (void)server, (void)greeted;
    abort();
}
