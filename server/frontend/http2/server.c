/* What one worker's connections share. */
#include "server/frontend/http2/state.h"

#include <stdlib.h>

const bool http2_is_built = true;

http2_server *http2_start(roster *clients)
{
    http2_server *self = calloc(1, sizeof *self);
    if (!self || !wire_shared_init(&self->wires) || nghttp2_session_callbacks_new(&self->callbacks) != 0 ||
        nghttp2_option_new(&self->options) != 0) {
        http2_stop(self);
        return NULL;
    }
    self->clients = clients;
    request_set_callbacks(self->callbacks);
    response_set_callbacks(self->callbacks);
    nghttp2_option_set_no_closed_streams(self->options, 1);
    return self;
}

void http2_stop(http2_server *self)
{
    if (!self)
        return;
    nghttp2_option_del(self->options);
    nghttp2_session_callbacks_del(self->callbacks);
    wire_shared_clear(&self->wires);
    free(self);
}
